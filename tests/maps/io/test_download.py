"""Downloads, from a server on loopback."""

import io
import threading
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from maps.errors import InputError
from maps.io import download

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
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def whole(body):
    return 200, body, len(body)


@pytest.fixture
def server(tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.replies, server.asked = {}, []
        address = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("SIM_CACHE", str(tmp_path))
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setattr(download, "COLLISIONS_URL", address + "/{}.csv")
        monkeypatch.setattr(download, "TRAFFIC_URL", address + "/aadf.zip")
        monkeypatch.setattr(download, "PAUSES", (0, 0))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_a_year_is_fetched_once_however_many_jobs_ask(server):
    server.replies[f"/{YEAR}.csv"] = [whole(TABLE)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(download.fetch_collisions, [[YEAR]] * 4))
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
        download.fetch_collisions([YEAR])
    assert [file for file in tmp_path.rglob("*.csv*") if file.suffix != ".lock"] == []
    assert download.fetch_collisions([YEAR])[0].read_bytes() == TABLE


def test_a_withdrawn_year_comes_from_the_file_of_all_years(server):
    server.replies[ALL_YEARS] = [whole(TABLE)]
    assert download.fetch_collisions([YEAR - 4]) == download.fetch_collisions([YEAR - 4, YEAR])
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
        download.fetch_collisions(years)
    assert ALL_YEARS not in server.asked


def test_an_archive_must_be_whole_too(server):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("aadf.csv", "year,all_motor_vehicles\n2015,900\n")
    sound = content.getvalue()
    server.replies["/aadf.zip"] = [whole(sound[:-20]), whole(sound.replace(b"900", b"901"))]
    server.replies["/aadf.zip"].append(whole(sound))
    assert download.fetch_traffic().read_bytes() == sound


def test_offline_the_message_gives_the_address_and_where_to_put_the_file(
    server, tmp_path, monkeypatch
):
    def offline(*_, **__):
        raise OSError("Network is unreachable")

    monkeypatch.setattr(download.urllib.request, "urlopen", offline)
    place = tmp_path / "downloads/aadf.zip"
    with pytest.raises(InputError) as refusal:
        download.fetch_traffic()
    assert download.TRAFFIC_URL in str(refusal.value)
    assert str(place) in str(refusal.value)
    place.write_bytes(b"fetched by hand")
    assert download.fetch_traffic() == place
