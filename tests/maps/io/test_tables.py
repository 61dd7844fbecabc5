import gzip
import io
import random
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from maps.errors import InputError
from maps.io import cells, limits, repeats
from maps.io.formats import delimited, read_tables
from maps.io.paths import table_files


@pytest.fixture
def read(tmp_path):
    """The one table in some bytes, and its cells."""

    def read(content):
        (tmp_path / "table.csv").write_bytes(content)
        (table,) = read_tables(tmp_path / "table.csv", known={"a", "b"})
        return table, pd.concat(table.chunks(table.columns), ignore_index=True)

    return read


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def test_a_setting_names_files_folders_and_patterns(tmp_path):
    names = ["b.csv", "a[1].csv", "deep/c.ZIP", "map.shp", ".hidden.csv", "~$open.xlsx"]
    (tmp_path / "deep").mkdir()
    for name in names:
        (tmp_path / name).touch()

    def found(*paths):
        return [file.name for file in table_files([f"{tmp_path}/{p}" for p in paths], setting="s")]

    assert found("") == found("*") == ["a[1].csv", "b.csv", "c.ZIP"]
    assert found("b.csv", "*.csv") == ["b.csv", "a[1].csv"]
    assert found("a[1].csv", "map.shp") == ["a[1].csv", "map.shp"]
    for wrong in ("", [], f"{tmp_path}/none.csv", f"{tmp_path}/*.tsv"):
        with pytest.raises(InputError, match=r"trace\.path"):
            table_files(wrong, setting="trace.path")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('a,b\n"1,234",1.5\n"1,234,567.5",2\n', [1234, 1234567.5]),
        ("a;b\n1.234;1,5\n1.234.567,5;2\n", [1234, 1234567.5]),
        ("a;b\n1,234;1,5\n2;2\n", [1.234, 2]),
        ("a;b\n1.234;1.5\n2;2\n", [1.234, 2]),
        ("a\tb\n-0,198\tx\n51,505\tx\n", [-0.198, 51.505]),
        ("a,b\n1 234 567,x\n−2,x\n(3),x\n9e+05,x\n", [1234567, -2, -3, 900000]),
        ("a,b\nNULL,x\ninf,x\nabout 3,x\n1.2.3,x\n", [np.nan] * 4),
    ],
)
def test_the_table_shows_which_mark_is_the_decimal_one(read, content, expected):
    table, frame = read(content.encode())
    np.testing.assert_array_equal(table.numbers(frame["a"]), expected)


def test_text_is_trimmed_and_otherwise_left_alone(read):
    _, frame = read("a,b\n 3.0 ,x\n007,x\nn/a,x\nYnys Môn,x\n1.10,x\n".encode("cp1252"))
    assert cells.to_text(frame["a"]).fillna("?").tolist() == ["3", "007", "?", "Ynys Môn", "1.10"]


def test_columns_of_one_name_fill_each_other_and_a_clash_is_noted(read):
    table, frame = read(b"a,b,A\n1,x,1\n,x,2\n3,x,4\n")
    assert frame["a"].tolist() == ["1", "2", "3"]
    assert table.notes == ["table.csv: the columns named a differ, and the first is used."]


def test_short_rows_stray_quotes_and_row_names_keep_their_columns(read):
    assert read(b'a,b\n1\n2,5" pipe\n3,x\0\n\x1a')[1]["b"].tolist()[1:] == ['5" pipe', "x"]
    assert read(b'"a" "b"\n"1" 7 8\n'.replace(b" ", b"\t"))[1]["a"].tolist() == ["7"]


def test_the_fast_parser_agrees_with_the_plain_one():
    rng = random.Random(0)
    choices = ["", "1", "é", '"a,b"', '"two\nlines"', '"say ""so"""']
    lines = [",".join(["x", *rng.choices(choices, k=3)]) for _ in range(300)]
    block = "\r\n".join(lines).encode()
    plain = delimited.parse_ragged_block("t", block, ",", 4, strict=True)
    assert delimited.parse_block("t", block, ",", 4) == plain


@pytest.mark.parametrize("values", [range(-1, 9), range(-5, 99_999, 7), ["x", "3.0", "", None]])
def test_quick_fingerprints_agree_with_the_plain_ones(values):
    chosen = random.Random(0).choices(values, k=1000)
    column = cells.to_arrow(pd.Series(chosen, dtype=object))
    assert np.array_equal(
        repeats.hash_cells("a", column, "."), repeats.hash_each_cell("a", column, ".")
    )


def test_fingerprints_find_the_repeats_that_pandas_does():
    rng = random.Random(0)
    words = ["1", "2", "ab", "ba", "a long word", "a long ward", "9" * 20, "9" * 19 + "8", None]
    frame = pd.DataFrame({name: rng.choices(words, k=5000) for name in "abcd"})
    prints = sum(repeats.hash_cells(n, pa.array(frame[n], pa.large_string()), ".") for n in frame)
    assert np.array_equal(repeats.repeated(prints), frame.duplicated())


SHEET = "xl/worksheets/sheet1.xml"
REFUSALS = {
    "is empty": lambda: b" \n",
    "not a table": lambda: b"<!DOCTYPE html><html>Not found</html>",
    "is not a table": lambda: random.Random(0).randbytes(2000),
    "Git LFS": lambda: b"version https://git-lfs.github.com/spec/v1\n",
    "row of 3 cells": lambda: b"a,b\n1,2\nHull, City of,3\n",
    "unclosed quote": lambda: b'a,b\n1,2\n3,"open\n5,6\n',
    "cut short": lambda: gzip.compress(b"a,b\n" + b"1,2\n" * 999)[:-9],
    "is damaged": lambda: zipped({"a.csv": "a,b\n1,2\n"})[:-30],
    "cannot be read": lambda: b"PAR1 and then nothing",
    "bytes in a row": lambda: b"a,b\n" + b"x" * 2_000_000,
    "4,000 columns": lambda: b"a,b" + b",c" * 4000,
    "swells": lambda: zipped({"a.csv": b"a,b\n" + b"1,2\n" * 300_000}),
    "200 times": lambda: gzip.compress(b"a,b\n" + b"1,2\n" * 300_000),
    "archives within": lambda: zipped({"a.zip": zipped({"b.zip": zipped({"c.gz": GZIP})})}),
    "entities": lambda: zipped({"xl/workbook.xml": '<!DOCTYPE x [<!ENTITY a "b">]>'}),
    "cells in a sheet": lambda: zipped({"xl/workbook.xml": "", SHEET: '<c r="XFD1048576"/>'}),
    "not a workbook": lambda: zipped({"xl/workbook.xml": "<"}),
}
GZIP = gzip.compress(b"a,b\n1,2\n")


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_damaged_or_outsize_file_is_refused_by_name(read, monkeypatch, cause):
    monkeypatch.setattr(limits, "EXPANSION_FROM_BYTES", 10**6)
    with pytest.raises(InputError, match=rf"table\.csv.*{cause}"):
        read(REFUSALS[cause]())


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 2)
    with pytest.raises(InputError, match="limit of 2 rows"):
        read(b"a,b\n1,2\n3,4\n5,6\n")
