"""Read a Parquet file as a table of text, like any other."""

import contextlib
from collections.abc import Collection, Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from maps.io import limits
from maps.io.archives import Source
from maps.io.table import BATCH_ROWS, Columns, Table


def recognises(source: Source) -> bool:
    """Tell whether a file is Parquet."""
    return source.start.startswith(b"PAR1")


def read(source: Source, known: Collection[str], header: bool | None) -> Iterator[Table]:
    """Yield the one table, which names its own columns, after checking its count of rows."""

    def blocks(rows: int = BATCH_ROWS) -> Iterator[Columns]:
        with source.open() as stream:
            file = pyarrow.parquet.ParquetFile(stream, pre_buffer=False)
            for batch in file.iter_batches(rows, use_threads=False):
                yield [_as_text(column) for column in batch.columns]

    with source.open() as stream:
        file = pyarrow.parquet.ParquetFile(stream)
        limits.check(source.name, file.metadata.num_rows, limits.ROWS, "rows")
        names = file.schema_arrow.names
    first = [column.fill_null("").to_pylist() for column in next(blocks(Table.HEAD_ROWS), [])]
    yield Table(source.name, names, blocks, head=list(zip(*first, strict=True)))


def _as_text(cells: pa.Array) -> pa.Array:
    """Write a typed Arrow column as text. One of shapes, lists or the like is left empty."""
    with contextlib.suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        if pa.types.is_duration(cells.type):
            seconds = pc.cast(cells, pa.duration("s"), safe=False)
            cells = seconds.cast(pa.int64()).cast(pa.timestamp("s"))
        return pc.cast(cells, pa.large_string())
    return pa.nulls(len(cells), pa.large_string())
