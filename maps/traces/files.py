"""Open a trace's files and archives, and pass each to the reader of its format."""

import functools
import io
import os
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from maps.errors import InputError, list_some
from maps.io import limits
from maps.io.archives import Source, open_sources
from maps.io.columns import ColumnSetting
from maps.io.formats import markup, tables_in
from maps.io.paths import looks_like_table
from maps.io.table import Table, join_tables
from maps.traces.formats import gpx, ns2, porto, sumo_table, sumo_xml, taxis
from maps.traces.formats.gps_table import GpsReader
from maps.traces.raw import NoTraceError, RawTrace, gather

SUFFIXES = frozenset({".xml", ".fcd", ".gpx", *ns2.SUFFIXES})
"""The extensions that are taken from a folder or archive, besides those of tables."""

_SKIPS_SHOWN = 3

TableReader = Callable[[Table], RawTrace]


def read_raw_traces(files: list[Path], columns: ColumnSetting, notes: list[str]) -> list[RawTrace]:
    """Read all files that hold a trace, and add a note on the others.

    Raises:
        InputError: A file is damaged, the fixes are too many, or no file holds a trace.
    """
    reader = _Reader(GpsReader(columns))
    for file in files:
        sources = 0
        for source in open_sources(file, lambda path: looks_like_table(path, SUFFIXES)):
            reader.add(source, file)
            sources += 1
        if not sources:
            reader.skipped.append(f"{file.name} holds no table, XML or ns-2 file.")
    traces, skipped = reader.finish(), reader.skipped
    if not traces:
        raise InputError(f"trace.path: {' '.join(skipped[:_SKIPS_SHOWN])}")
    notes += [f"Skipped for the trace: {reason}" for reason in skipped[:_SKIPS_SHOWN]]
    if len(skipped) > _SKIPS_SHOWN:
        notes.append(f"Skipped for the trace: {len(skipped) - _SKIPS_SHOWN:,} more files.")
    return traces


class _Reader:
    """The state of one pass over the files. Tables wait, so that like ones are read as one."""

    def __init__(self, gps: GpsReader) -> None:
        self.skipped: list[str] = []
        self._gps = gps
        self._traces: list[RawTrace] = []
        self._fixes = self._held_bytes = 0
        self._tables: dict[tuple[TableReader, Hashable], list[Table]] = {}
        self._paths: dict[Table | RawTrace, Path] = {}
        self._tracks: list[RawTrace] = []
        self._movements: list[RawTrace] = []

    def add(self, source: Source, file: Path) -> None:
        """Read or keep one unpacked source, which lies in `file`."""
        path = file.parent.resolve() / source.name
        if markup.is_xml(source):
            self._add_xml(source, path)
        elif ns2.recognises(source):
            self._read(lambda: ns2.read(source), self._movements, path)
        else:
            known = self._gps.finder.known | porto.KNOWN | sumo_table.KNOWN
            tables = list(tables_in(source, known, self._gps.finder.header))
            if not tables:
                self.skipped.append(f"{source.name} is empty, or is no table, XML or ns-2 file.")
            self._count_held_bytes(source)
            for table in tables:
                self._paths[table] = path
                self._add_table(table)

    def finish(self) -> list[RawTrace]:
        """Read the tables, and return all raw traces."""
        self._skip_tables_with_no_vehicle()
        for (read, _), tables in self._tables.items():
            if len({table.stem for table in tables}) < len(set(map(self._paths.get, tables))):
                # Files of one name in several folders are different vehicles.
                for table, label in zip(tables, self._labels(tables), strict=True):
                    table.name = label + PurePosixPath(table.name).suffix
            for joined in join_tables(tables):
                self._read(functools.partial(read, joined), self._traces)
        for traces in filter(None, (self._tracks, self._movements)):
            self._traces.append(self._join_files(traces))
        return self._traces

    def _count_held_bytes(self, source: Source) -> None:
        """Limit the small members of archives, which stay in memory while their tables wait."""
        with source.open() as stream:
            self._held_bytes += stream.seek(0, io.SEEK_END) if type(stream) is io.BytesIO else 0
        limits.check("trace.path", self._held_bytes, limits.IN_MEMORY_BYTES, "packed bytes")

    def _add_xml(self, source: Source, path: Path) -> None:
        root = markup.root_tag(source)
        if root == sumo_xml.ROOT:
            self._read(lambda: sumo_xml.read(source), self._traces)
        elif root.rpartition(":")[2] == gpx.ROOT:
            self._read(lambda: gpx.read(source, path.name.split(".")[0]), self._tracks, path)
        else:
            self.skipped.append(
                f"{source.name} starts with <{root[:40]}>, so it is not floating-car data or GPX."
                + " A network goes in trace.network or roads.path." * (root == "net")
            )

    def _add_table(self, table: Table) -> None:
        fault = self._gps.fault_of(table)
        if not self._gps.finder.named:
            # Porto's polylines matter only in a table that has no plain positions.
            layouts: list[Any] = [sumo_table, *taxis.FORMATS, *([porto] if fault else [])]
            for layout in layouts:
                if layout.recognises(table):
                    self._tables.setdefault((layout.read, None), []).append(table)
                    return
        elif sumo_table.recognises(table):
            table.note(
                "trace.columns makes every row a vehicle's, also those of SUMO's people and "
                "containers. Leave the setting out to drop them."
            )
        if fault:
            self.skipped.append(f"{table.name} {fault}.")
        else:
            self._tables.setdefault((self._gps.read, self._gps.style_of(table)), []).append(table)

    def _skip_tables_with_no_vehicle(self) -> None:
        """Skip the tables with no vehicle that lie beside a fleet's, as they hold other things."""
        own = [tables for (read, _), tables in self._tables.items() if read == self._gps.read]
        nameless = {
            table for group in own for table in group if not self._gps.names_vehicles(table)
        }
        if self._traces or len(nameless) < sum(map(len, self._tables.values())):
            for group in own:
                lost = [table for table in group if table in nameless]
                self.skipped += [f"{table.name} has no column for the vehicle." for table in lost]
                group[:] = [table for table in group if table not in nameless]

    def _read(
        self, read: Callable[[], RawTrace], traces: list[RawTrace], path: Path | None = None
    ) -> None:
        """Add the result of `read` to `traces`, or skip the file if it turns out to be no trace."""
        try:
            raw = read()
        except NoTraceError as error:
            self.skipped.append(str(error))
            return
        self._fixes += len(raw.fixes)
        limits.check("trace.path", self._fixes, limits.FIXES, "fixes")
        traces.append(raw)
        if path:
            self._paths[raw] = path

    def _join_files(self, traces: list[RawTrace]) -> RawTrace:
        """Join GPX or ns-2 files. If they share a vehicle's name, each file's name goes first."""
        if len(traces) == 1:
            return traces[0]
        names = [name for raw in traces for name in raw.fixes["vehicle"].unique()]
        if len(set(names)) < len(names):
            for raw, label in zip(traces, self._labels(traces), strict=True):
                raw.fixes["vehicle"] = f"{label} " + raw.fixes["vehicle"]
        name = list_some([raw.name for raw in traces], 1)
        dropped = sum((raw.dropped for raw in traces), Counter[str]())
        fixes = gather(name, (raw.fixes for raw in traces))
        return replace(traces[0], name=name, fixes=fixes, dropped=dropped)

    def _labels(self, items: list[Table] | list[RawTrace]) -> list[str]:
        """Name files by their paths below the folder that they share, with no extension."""
        paths = [self._paths[item] for item in items]
        shared = os.path.commonpath([path.parent for path in paths])
        names = [" ".join(path.relative_to(shared).with_suffix("").parts) for path in paths]
        return [name.replace(".", "_") for name in names]
