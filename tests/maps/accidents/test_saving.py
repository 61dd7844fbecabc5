"""However a table was saved, it reads back as the same records."""

import csv
import datetime
import gzip
import io
import random
import zipfile

import pandas as pd
import pytest

from maps.io.formats import delimited

DATES = ["%d/%m/%Y", "%m/%d/%Y", "%Y-%m-%d", "%d.%m.%y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d"]
DATES += ["%Y-%m-%d 00:00:00", "%A %d %B %Y"]
TIMES = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%H%M", "%H.%M", "1899-12-31 %H:%M:%S"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def moments(rows):
    return pd.to_datetime(rows["Date"] + " " + rows["Time"], dayfirst=True)


def saved_at_random(rows, rng):
    delimiter = rng.choice(",;\t|")
    marks = str.maketrans(".,", ",.") if delimiter == ";" else {}
    missing, whole = rng.choice(["-1", "", "NULL", "NA"]), rng.choice(["{}", "{:.1f}", "{:,}"])
    padding = rng.choice(["{}", " {} "])

    def spelled(cell):
        if cell == -1:
            return missing
        if not isinstance(cell, str):
            cell = (whole if isinstance(cell, int) else "{}").format(cell).translate(marks)
        return padding.format(cell)

    table = rows.assign(
        Date=moments(rows).dt.strftime(rng.choice(DATES)),
        Time=moments(rows).dt.strftime(rng.choice(TIMES)),
        Remark=rng.choice(["café – £5", 'a "quoted", two-line\nremark; with | marks', "NA"]),
    )
    # Each way of placing, and the dates, must be right without the others to fall back on.
    places = ["Location", "L..?.itude", "Local_Authority"]
    places.remove(rng.choice(places))
    table = table.drop(columns=table.filter(regex="|".join([*places, "Day_of"])).columns)
    names = rng.sample([*table.columns], len(table.columns))
    names += rng.sample(names, rng.randrange(2))
    style = rng.choice([str, str.upper, str.lower, lambda name: f" {name.replace('_', ' ')} "])
    lines = [[*map(style, names)], *([*map(spelled, row)] for row in table[names].to_numpy(object))]
    if rng.random() < 0.5:
        lines = [[str(number or ""), *line] for number, line in enumerate(lines)]
    if rng.random() < 0.3:
        lines[1:] = [[*line, ""] for line in lines[1:]]
    for extra in rng.sample([[], [""] * len(lines[0]), ["  "], lines[0]], rng.randrange(4)):
        lines.insert(rng.randrange(1, len(lines) + 1), extra)
    title = rng.choice([[], [["Road accidents; 2015, 2016"], []], [["Date", "exported today"]]])

    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(title + lines)
    ended = text.getvalue().replace("\r\n", rng.choice(["\n", "\r\n", "\r", "\r\r\n"]))
    return rng.choice([ended, ended.rstrip("\r\n")]).encode(rng.choice(ENCODINGS))


@pytest.mark.parametrize("seed", range(60))
def test_text_in_a_random_ordinary_form(load, rows, tmp_path, seed):
    rng = random.Random(seed)
    file, content = tmp_path / "saved.csv", saved_at_random(rows, rng)
    packing = rng.choice(["none", "gzip", "zip"])
    file.write_bytes(gzip.compress(content) if packing == "gzip" else content)
    if packing == "zip":
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("data/inner.CSV", content)
            archive.writestr("__MACOSX/data/._inner.CSV", b"\0\5\x16\7")
    expected, accidents = load(rows), load(file)
    assert accidents.records.equals(expected.records)
    guesses = ("times are bare numbers", "dates are read month first")
    assert accidents.read == 4
    assert all(any(guess in note for guess in guesses) for note in accidents.notes)


def test_typed_cells_in_a_workbook_and_in_parquet(load, rows, tmp_path):
    when = moments(rows)
    typed = rows.drop(columns="Day_of_Week").assign(Date=when.dt.normalize(), Time=when.dt.time)
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Made up"]}).to_excel(book, sheet_name="Notes")
        typed.to_excel(book, sheet_name="Data", startrow=2, startcol=1)
    typed.astype({"Accident_Severity": "category"}).to_parquet(tmp_path / "times.parquet")
    typed.assign(Time=when - typed["Date"], Shape=b"\xff").to_parquet(tmp_path / "spans.parquet")
    serials = (when - datetime.datetime(1899, 12, 30)) / pd.Timedelta(days=1)
    typed.assign(Date=serials // 1, Time=serials % 1).to_csv(tmp_path / "serials.csv")
    for name in ("book.xlsx", "times.parquet", "spans.parquet", "serials.csv"):
        assert load(tmp_path / name).records.equals(load(rows).records), name


def test_rows_that_span_blocks_and_lines(load, rows, tmp_path, monkeypatch):
    many = pd.concat([rows] * 1500).assign(Remark='one "remark",\nsecond line, é')
    many["Accident_Index"] = range(len(many))
    expected = load(many.drop(columns="Remark"))
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 40_001)
    monkeypatch.setattr(delimited, "BLOCKS_JOINED", 3)
    for encoding in ("utf-8", "utf-16"):
        many.to_csv(tmp_path / "long.csv", encoding=encoding, lineterminator="\r\n")
        assert load(tmp_path / "long.csv").records.equals(expected.records)
