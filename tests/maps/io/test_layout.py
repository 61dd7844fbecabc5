import gzip
import io
import random
import tarfile
import time
import zipfile

import pandas as pd
import pytest

from maps.errors import InputError
from maps.io import archives
from maps.io.columns import ColumnFinder
from maps.io.formats import read_tables
from maps.io.table import FILE, join_tables
from maps.io.times import read_dates, read_times


@pytest.fixture
def tables(tmp_path):
    def tables(content, header=None):
        (tmp_path / "table.csv").write_bytes(content)
        return list(read_tables(tmp_path / "table.csv", known={"id", "x"}, header=header))

    return tables


def cells_of(table):
    blocks = ([column.to_pylist() for column in block] for block in table.blocks())
    return [list(row) for block in blocks for row in zip(*block, strict=True)]


def packed(kind, members):
    content = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in members.items():
                archive.writestr(name, data)
        return content.getvalue()
    with tarfile.open(fileobj=content, mode="w") as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return gzip.compress(content.getvalue()) if kind == "tgz" else content.getvalue()


@pytest.mark.parametrize(
    ("content", "header", "first"),
    [
        (b"7,2021-03-02 08:00,1.5\n7,2021-03-02 08:01,2\n", None, ["7", "2021-03-02 08:00", "1.5"]),
        (b"a;45,02;10,4\nb;45,03;10,5\n", None, ["a", "45,02", "10,4"]),
        (b" 45.02  10.5\t0 \r\n45.03 10.6 1\r\n", None, ["45.02", "10.5", "0"]),
        (b"id  x speed\n7 1,5 2\n7 1,6 3\n", ["id", "x", "speed"], ["7", "1,5", "2"]),
        (b"# t v\n0 1\n2 3\n", ["t", "v"], ["0", "1"]),
        (b"0,1,2\n0,1,2\n5,5,5\n", ["0", "1", "2"], ["0", "1", "2"]),
        (b"label,7,9\n1,5,5\n2,6,6\n", ["label", "7", "9"], ["1", "5", "5"]),
        (b"Counts 2015 2016\nid,x\n1,2\n", ["id", "x"], ["1", "2"]),
        ("Größe,größe,速度\n1,2,3\n".encode(), ["Größe", "größe", "速度"], ["1", "2", "3"]),
        (b"Full name\nAda Lovelace Jr\nBo\n", ["Full name"], ["Ada Lovelace Jr"]),
    ],
)
def test_the_first_rows_show_the_header_and_the_delimiter(tables, content, header, first):
    (table,) = tables(content)
    assert (table.header if table.has_header else None, cells_of(table)[0]) == (header, first)


WHOLE = b"id,x,when\n1,2.5,17:42\n2,3.5,09:05\n3,4.5,23:59\n"


@pytest.mark.parametrize("tail", [b"4", b"4,5.", b"4,5.5,12:0", b'4,"5,'])
def test_a_row_that_is_cut_short_is_counted_and_not_read(tables, tail):
    (table,) = tables(WHOLE + tail)
    assert (len(cells_of(table)), table.dropped) == (3, {"cut off": 1})
    assert "seems cut off" in table.notes[0]


@pytest.mark.parametrize(
    "content",
    [WHOLE + tail for tail in (b"4,5.5,12:00", b"4,5.5,", b"4,5.5,9:05", b"Source: us", b"4,5\n")]
    + [b"id,x,note\n1,2\n2,3,late\n3,4\n4,5", b"id,x\n1,45.25\n2,45.75\n3,45.15\n4,45.5"],
)
def test_a_whole_last_row_needs_no_line_end(tables, content):
    (table,) = tables(content)
    assert (len(cells_of(table)), table.dropped, table.notes) == (4, {}, [])


@pytest.mark.parametrize("kind", ["zip", "tar", "tgz"])
@pytest.mark.parametrize("small", [0, 1000])
def test_an_archives_files_join_into_one_table(tables, monkeypatch, kind, small):
    monkeypatch.setattr(archives, "_SMALL_BYTES", small)
    members = {"d/a.1.txt": b"1 9\n2 9\n", "d/b.txt.gz": gzip.compress(b"3 9\n4"), "d/c.png": b"?"}
    (table,) = join_tables(tables(packed(kind, members)))
    frame = pd.concat(table.chunks(["#1", FILE]))
    assert frame.to_numpy().tolist() == [["1", "a.1"], ["2", "a.1"], ["3", "b"]]
    assert table.dropped == {"cut off": 1}


def test_a_zips_directory_is_read_once_however_many_files_it_has(tables, monkeypatch):
    content = packed("zip", {f"{n}.txt": b"1,9\n" for n in range(50)})
    opened, plain = [], zipfile.ZipFile
    monkeypatch.setattr(zipfile, "ZipFile", lambda stream: opened.append(1) or plain(stream))
    assert (sum(len(cells_of(table)) for table in tables(content)), len(opened)) == (50, 1)


def test_the_users_columns_come_first_and_a_doubtful_header_is_noted(tables):
    (table,) = tables(b"id,x,X,3\n5,6,7,8\n")
    headers = {"vehicle": "taxi id?", "east": "x"}

    def found(chosen):
        keys = ColumnFinder("trace.columns", headers, chosen).find(table)
        return {field: table.sample(key)[0] for field, key in keys.items()}

    assert found({"vehicle": "3", "east": "X"}) == {"vehicle": "8", "east": "7"}
    assert found({"vehicle": 3, "east": None}) == {"vehicle": "7"}
    assert (found({"east": "ID"}), table.notes) == ({"east": "5"}, [])
    assert found(None) == {"vehicle": "5", "east": "6"}
    assert "id is taken for the vehicle. If that is wrong, set trace.columns" in table.notes[0]
    for wrong, cause in [({"east": 5}, "id, x, X, 3"), (["east", "east"], "twice")]:
        with pytest.raises(InputError, match=cause):
            found(wrong)


def damaged(content, rng):
    """Cut, repeat, or overwrite some bytes, often with ones that mean something to a parser."""
    content = bytearray(content)
    for _ in range(rng.randrange(1, 5)):
        at, marks = rng.randrange(len(content) + 1), b'",;\t| \r\n\0#.:-0\xff\xfe'
        new = [b"", rng.randbytes(3), bytes(rng.choices(marks, k=rng.randrange(4))), content[:40]]
        content[at : at + rng.choice([0, 1, 1, 9, len(content)])] = rng.choice(new)
    return bytes(content)


def test_any_bytes_end_quickly_in_tables_or_an_input_error(tables):
    members = {"a.csv": WHOLE, "b.txt": b"1 2\n3 4\n"}
    samples = [WHOLE, WHOLE.replace(b",", b" "), WHOLE.decode().encode("utf-16"), WHOLE[10:], b""]
    samples += [packed("zip", members), packed("tar", members)[:2100], packed("tgz", members)]
    samples.append(pd.DataFrame({"id": [1, 2], "x": ["a", "b"]}).to_parquet())
    outcomes, start = set(), time.process_time()
    for seed in range(600):
        rng = random.Random(seed)
        try:
            content = damaged(samples[seed % len(samples)], rng)
            for table in join_tables(tables(content, rng.choice([None, True, False]))):
                list(table.batches())
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
    assert time.process_time() - start < 20


def test_any_text_is_a_time_within_the_day_or_is_missing():
    rng = random.Random(0)
    samples = [b"2019-10-01T08:59:38.5+01:00", b"4/1/2005 5:42 PM", b"17.42", b"1e9", b"4 Jan 05"]
    column = pd.Series([damaged(rng.choice(samples), rng).decode("latin-1") for _ in range(3000)])
    times, dates = pd.Series(read_times(column)).dropna(), read_dates(column)
    assert len(times) > 100
    assert times.between(0, 86_399.999).all()
    days = pd.to_datetime(pd.Series(dates.day_first).dropna(), unit="D")
    assert days.dt.year.between(1900, 2199).all()
