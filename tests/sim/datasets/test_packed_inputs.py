"""Every reader refuses a file that unpacks too far, in the same words and whatever packed it."""

import bz2
import gzip
import io
import lzma
import struct
import tarfile
import zipfile
import zlib

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from maps.errors import InputError
from maps.io import limits
from maps.io.archives import open_sources
from maps.io.formats import read_tables
from maps.io.formats.shapes import read_shapes
from sim.datasets.published.sets import Cifar10, Mnist
from tests.sim.datasets.loading import load

COUNT = 2560
BLANK = bytes(COUNT * 784)  # twice the size from which the limit applies in these tests
IDX = b"\0\0\x08\x03" + struct.pack(">3I", COUNT, 28, 28) + BLANK


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        for name, data in members.items():
            (info := tarfile.TarInfo(name)).size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return buffer.getvalue()


def npz():
    arrays = {"x_train": np.zeros((COUNT, 784), np.uint8), "y_train": np.zeros(COUNT, np.uint8)}
    np.savez_compressed(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


def parquet(**columns):
    pq.write_table(pa.table(columns), buffer := io.BytesIO(), compression="zstd")
    return buffer.getvalue()


def pbf():
    def varint(number):
        return (
            bytes([number]) if number < 128 else bytes([number % 128 + 128]) + varint(number >> 7)
        )

    packed = zlib.compress(bytes(600_000))
    blob = b"\x10" + varint(600_000) + b"\x1a" + varint(len(packed)) + packed
    header = b"\x0a\x09OSMHeader\x18" + varint(len(blob))
    return 2 * (struct.pack(">I", len(header)) + header + blob)


def mnist(file):
    load(Mnist(path=str(file)))


def cifar(file):
    load(Cifar10(path=str(file)))


def table(file):
    for found in read_tables(file, known={"a"}):
        list(found.chunks(["a"]))


def shapes(file):
    read_shapes(file, setting="roads", kind="LineString", crs=None)


ROWS = b"a,b\n" + b"1,2\n" * 150_000
CASES = {
    "train-images-idx3-ubyte.gz": (mnist, lambda: gzip.compress(IDX)),
    "train-images-idx3-ubyte.bz2": (mnist, lambda: bz2.compress(IDX)),
    "train-images-idx3-ubyte.xz": (mnist, lambda: lzma.compress(IDX, preset=0)),
    "mnist.npz": (mnist, npz),
    "x_and_y.zip": (
        mnist,
        lambda: zipped({f"train-{n}-idx3-ubyte.gz": gzip.compress(IDX) for n in "ab"}),
    ),
    "train.parquet": (
        mnist,
        lambda: parquet(image=[{"bytes": bytes(9999)}] * 200, label=[0] * 200),
    ),
    "data_batch_1.bin.gz": (cifar, lambda: gzip.compress(bytes(3073 * 600))),
    "data_batch_1.gz": (cifar, lambda: gzip.compress(b"\x80" + BLANK)),
    "cifar.tar.gz": (cifar, lambda: tarred({"data_batch_1.bin": bytes(3073 * 600)})),
    "long_cell.parquet": (table, lambda: parquet(a=["1" * 2 * 10**6])),
    "repeated_cell.parquet": (table, lambda: parquet(a=["1" * 9999] * 200)),
    "each_within_the_limit.zip": (
        table,
        lambda: zipped({f"{n}.csv.gz": gzip.compress(ROWS) for n in "ab"}),
    ),
    "book.xlsx": (table, lambda: zipped({"xl/workbook.xml": BLANK})),
    "json.zip": (shapes, lambda: zipped({"roads.geojson": BLANK})),
    "shapefile.zip": (shapes, lambda: zipped({"roads.shp": BLANK})),
    "roads.kmz": (shapes, lambda: zipped({"doc.kml": BLANK})),
    "roads.gml.gz": (shapes, lambda: gzip.compress(BLANK)),
    "roads.osm.bz2": (shapes, lambda: bz2.compress(BLANK)),
    "roads.osm.pbf": (shapes, pbf),
    "roads.parquet": (shapes, lambda: parquet(geometry=[BLANK])),
}


@pytest.fixture(autouse=True)
def _low_limit(monkeypatch):
    monkeypatch.setattr(limits, "EXPANSION_FROM_BYTES", 10**6)


@pytest.mark.parametrize("name", CASES)
def test_a_file_that_swells_is_refused(tmp_path, name):
    read, content = CASES[name]
    (tmp_path / name).write_bytes(content())
    with pytest.raises(InputError, match=f"{name}.* is too large.*limit of 200 times"):
        read(tmp_path / name)


def test_a_stated_size_is_refused_before_anything_is_unpacked(tmp_path):
    """The file is cut off, which only unpacking it would show."""
    (file := tmp_path / "train-images-idx3-ubyte.gz").write_bytes(gzip.compress(IDX)[:300])
    with pytest.raises(InputError, match="200 times"):
        mnist(file)


def test_bytes_that_are_read_again_count_once(tmp_path):
    (file := tmp_path / "a.csv.gz").write_bytes(gzip.compress(ROWS))
    [source] = open_sources(file)
    for _ in range(3):
        with source.open() as stream:
            assert stream.read() == ROWS
