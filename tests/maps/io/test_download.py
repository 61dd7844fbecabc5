"""Downloads, from a server on loopback."""

import contextlib
import io
import os
import threading
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from maps.accidents import dft
from maps.errors import InputError
from maps.io import download
from maps.traffic import load as traffic

YEAR = time.gmtime().tm_year - 1
ALL_YEARS = "/1979-latest-published-year.csv"
TABLE = b"collision_index,collision_severity\n1,3\n2,2\n"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        """Gives the next reply for the path, as (status, body, stated length)."""
        self.server.asked.append(self.path)
        replies = self.server.replies.get(self.path, [(404, b"", 0)])
        status, body, length = replies.pop(0) if len(replies) > 1 else replies[0]
        self.send_response(status)
        if length is not None:
            self.send_header("Content-Length", str(length))
        self.end_headers()
        with contextlib.suppress(ConnectionError):  # The client may want only the headers.
            self.wfile.write(body)

    def log_message(self, *_):
        pass


def whole(body):
    return 200, body, len(body)


def fetch_traffic():
    return download.fetch(traffic.TRAFFIC_URL, {"allmotorvehicles"}, "traffic.path")


def collisions(first, last):
    """A table with one accident in Leeds for each of these years."""
    rows = [f"{year},3,2,09:00,Leeds\n" for year in range(first, last + 1)]
    return "".join(
        ["collision_year,collision_severity,day_of_week,time,district\n", *rows]
    ).encode()


@pytest.fixture
def go_offline(monkeypatch):
    def refuse(*_, **__):
        raise OSError("Network is unreachable")

    return lambda: monkeypatch.setattr(download.urllib.request, "urlopen", refuse)


@pytest.fixture
def old_copy(server, tmp_path):
    """A file of all years that came into the cache long ago, and ends ten years before YEAR."""
    file = tmp_path / "downloads" / ALL_YEARS[1:]
    file.parent.mkdir()
    file.write_bytes(collisions(1979, YEAR - 10))
    os.utime(file, (0, 0))
    return file


@pytest.fixture
def server(tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.replies, server.asked = {}, []
        address = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("SIM_CACHE", str(tmp_path))
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setattr(dft, "COLLISIONS_URL", address + "/{}.csv")
        monkeypatch.setattr(traffic, "TRAFFIC_URL", address + "/aadf.zip")
        monkeypatch.setattr(download, "PAUSES", (0, 0))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_a_year_is_fetched_once_however_many_jobs_ask(server):
    server.replies[f"/{YEAR}.csv"] = [whole(TABLE)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(dft.fetch_collisions, [[YEAR]] * 4))
    assert [file.read_bytes() for (file,) in results] == [TABLE] * 4
    assert len(server.asked) == 1


BAD_REPLIES = {
    "cut off after": (200, TABLE[:-4], len(TABLE)),
    "cut off within": (200, TABLE[:-2], None),
    "error page": whole(b"<html>Down for maintenance</html>"),
    "other than the table": whole(b'{"error": "try later"}'),
    "answered 503": (503, b"", 0),
}


@pytest.mark.parametrize("cause", BAD_REPLIES)
def test_a_bad_reply_is_never_kept_and_is_tried_again(server, tmp_path, cause):
    server.replies[f"/{YEAR}.csv"] = [BAD_REPLIES[cause]] * 4 + [whole(TABLE)]
    with pytest.raises(InputError, match=cause):
        dft.fetch_collisions([YEAR])
    assert [file for file in tmp_path.rglob("*.csv*") if file.suffix != ".lock"] == []
    assert dft.fetch_collisions([YEAR])[0].read_bytes() == TABLE


def test_a_withdrawn_year_comes_from_the_file_of_all_years(server):
    server.replies[ALL_YEARS] = [whole(TABLE)]
    assert dft.fetch_collisions([YEAR - 4]) == dft.fetch_collisions([YEAR - 4, YEAR])
    assert server.asked == [f"/{YEAR - 4}.csv", ALL_YEARS]


def test_the_setting_downloads_and_keeps_just_the_years_asked(server, load, rows):
    server.replies[ALL_YEARS] = [whole(rows.to_csv().encode())]
    accidents = load("dft", years=[2015])
    assert (len(accidents.records), accidents.dropped) == (2, {"other year": 2})


@pytest.mark.parametrize(
    ("years", "cause"),
    [(None, "needs the years"), ([1900], "from 1979"), ([YEAR], "not published")],
)
def test_years_that_are_not_on_offer_are_refused(server, years, cause):
    with pytest.raises(InputError, match=cause):
        dft.fetch_collisions(years)
    assert ALL_YEARS not in server.asked


def test_an_archive_must_be_whole_too(server):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("aadf.csv", "year,all_motor_vehicles\n2015,900\n")
    sound = content.getvalue()
    server.replies["/aadf.zip"] = [whole(sound[:-20]), whole(sound.replace(b"900", b"901"))]
    server.replies["/aadf.zip"].append(whole(sound))
    assert fetch_traffic().read_bytes() == sound


def test_offline_the_message_gives_the_address_and_where_to_put_the_file(
    server, tmp_path, go_offline
):
    go_offline()
    place = tmp_path / "downloads/aadf.zip"
    with pytest.raises(InputError) as refusal:
        fetch_traffic()
    assert traffic.TRAFFIC_URL in str(refusal.value)
    assert str(place) in str(refusal.value)
    place.write_bytes(b"fetched by hand")
    assert fetch_traffic() == place


def test_recent_years_join_an_old_file_of_all_years_from_their_own_files(server, old_copy, load):
    for year in (YEAR - 3, YEAR):
        server.replies[f"/{year}.csv"] = [whole(collisions(year, year))]
    for _ in range(2):
        accidents = load("dft", years=[1990, YEAR - 3, YEAR])
        assert len(accidents.records) == 3
    assert server.asked == [f"/{YEAR - 3}.csv", f"/{YEAR}.csv"]


@pytest.mark.parametrize("year", [YEAR - 9, YEAR - 4])
def test_an_old_file_of_all_years_is_replaced_once_for_a_withdrawn_year(
    server, old_copy, load, year
):
    server.replies[ALL_YEARS] = [whole(collisions(1979, YEAR))]
    for _ in range(2):
        accidents = load("dft", years=[1990, year, YEAR])
        assert (len(accidents.records), accidents.read) == (3, YEAR - 1978)
    assert server.asked.count(ALL_YEARS) == 1


def test_offline_an_old_file_serves_its_years_and_refuses_later_ones(old_copy, load, go_offline):
    go_offline()
    assert len(load("dft", years=[1990, YEAR - 10]).records) == 2
    with pytest.raises(InputError, match=f"unreachable.*ends in {YEAR - 10}, before {YEAR - 9}"):
        load("dft", years=[1990, YEAR - 9])
    assert old_copy.read_bytes() == collisions(1979, YEAR - 10)


def test_a_failed_refresh_keeps_the_old_file(server, old_copy):
    server.replies[ALL_YEARS] = [BAD_REPLIES["cut off after"]]
    with pytest.raises(InputError, match="cut off"):
        dft.fetch_collisions([YEAR - 9])
    assert old_copy.read_bytes() == collisions(1979, YEAR - 10)


@pytest.mark.parametrize("states_length", [True, False])
def test_a_file_that_still_lacks_the_year_is_not_downloaded_on_every_run(
    server, old_copy, load, states_length
):
    body = collisions(1979, YEAR - 9)
    # The second body is marked, so that the test can tell if it was saved.
    bodies = [body, body.replace(b"Leeds", b"LEEDS")]
    server.replies[ALL_YEARS] = [(200, b, len(b) if states_length else None) for b in bodies]
    for _ in range(2):
        with pytest.raises(InputError, match=f"Its years run from 1979 to {YEAR - 9}"):
            load("dft", years=[YEAR - 8])
    assert old_copy.read_bytes() == body


def test_beside_old_years_one_that_is_not_out_yet_gets_a_note(server, old_copy, load):
    accidents = load("dft", years=[1990, YEAR])
    assert len(accidents.records) == 1
    assert f"no row is from {YEAR}" in " ".join(accidents.notes)


def test_the_traffic_file_is_replaced_only_for_a_year_that_it_lacks(server, britain, go_offline):
    def total(*years):
        source = traffic.TrafficSource(path="dft", years=list(years) or None)
        return round(traffic.load_traffic(source, britain).flows["aadf"].sum())

    old = b"year,count_point_id,local_authority_name,all_motor_vehicles\n2015,1,Leeds,900\n"
    server.replies["/aadf.zip"] = [whole(old), whole(old + b"2016,1,Leeds,50\n")]
    assert (total(2015), total(), len(server.asked)) == (900, 900, 1)
    assert (total(2016), len(server.asked)) == (50, 2)
    go_offline()
    assert total(2015, 2016) == 950
