"""Find how far a file unpacks, for the formats that compress their own contents."""

import contextlib
from collections.abc import Iterator
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

# Two fields of OpenStreetMap's PBF: `datasize` of a header, and `raw_size` of a blob.
_PACKED_FIELD, _UNPACKED_FIELD = 3, 2
_LONGEST_HEADER = 2**16


def parquet_sizes(stream: IO[bytes]) -> Iterator[int]:
    """Yield ever closer lower bounds on a Parquet file's unpacked bytes.

    The first comes from the metadata alone. That counts a repeated text once, so the columns of
    text are then measured without being expanded. Damage is left for the file's reader to report.
    """
    with contextlib.suppress(pa.ArrowException, OSError):
        metadata = pyarrow.parquet.read_metadata(stream)
        groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
        chunks = [group.column(number) for group in groups for number in range(group.num_columns)]
        yield sum(max(chunk.total_uncompressed_size, chunk.num_values) for chunk in chunks)

        texts = list({c.path_in_schema for c in chunks if c.physical_type == "BYTE_ARRAY"})
        file = pyarrow.parquet.ParquetFile(stream, read_dictionary=texts, pre_buffer=False)
        total = 0
        for number in range(len(groups) if texts else 0):
            for batch in file.iter_batches(row_groups=[number], columns=texts, use_threads=False):
                yield (total := total + sum(map(_expanded_bytes, batch.columns)))


def _expanded_bytes(cells: pa.Array) -> int:
    """Count the bytes of a column of text once each cell holds its own copy."""
    if pa.types.is_dictionary(cells.type):
        return int(pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0)
    if pa.types.is_struct(cells.type):
        return sum(map(_expanded_bytes, cells.flatten()))
    return _expanded_bytes(cells.values) if pa.types.is_nested(cells.type) else int(cells.nbytes)


def pbf_sizes(stream: IO[bytes]) -> Iterator[int]:
    """Yield the unpacked bytes of an .osm.pbf file so far, after each of its blobs."""
    total = 0
    while 0 < (length := int.from_bytes(stream.read(4))) <= _LONGEST_HEADER:
        packed = _number_field(stream, length, _PACKED_FIELD)
        yield (total := total + (_number_field(stream, packed, _UNPACKED_FIELD) or packed))


def _number_field(stream: IO[bytes], length: int, field: int) -> int:
    """Pass over a Protocol Buffers message of `length` bytes, and return one field or else 0."""
    end, found = stream.tell() + length, 0
    while stream.tell() < end and (key := _varint(stream)):
        value = _varint(stream)
        if key == field << 3:
            found = value
        elif key & 7:  # The value is the length of the bytes that follow.
            stream.seek(stream.tell() + value)
    stream.seek(end)
    return found


def _varint(stream: IO[bytes]) -> int:
    """Read a number of up to five bytes that hold seven bits each, the lowest first."""
    number = 0
    for shift in range(0, 35, 7):
        byte = int.from_bytes(stream.read(1))
        number |= (byte & 127) << shift
        if byte < 128:
            break
    return number
