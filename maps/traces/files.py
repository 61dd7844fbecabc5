"""Open a trace's files and archives, and pass each to the reader of its format."""

import functools
import io
import os
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import replace
from pathlib import Path, PurePosixPath

from maps.errors import InputError
from maps.io import limits, markup
from maps.io.archives import Source, open_sources
from maps.io.columns import ColumnSetting
from maps.io.formats import tables_in
from maps.io.paths import looks_like_table
from maps.io.table import Table, join_tables
from maps.traces.formats import cabs, gpx, ns2, porto, rome, sumo_table, sumo_xml, tdrive
from maps.traces.formats.gps import GpsReader
from maps.traces.part import NoTraceError, Part, gather
from maps.wording import list_some

SUFFIXES = frozenset({".xml", ".fcd", ".gpx", *ns2.SUFFIXES})
"""The extensions that are taken from a folder or archive, besides those of tables."""

_SKIPS_SHOWN = 3

TableReader = Callable[[Table], Part]


def read_parts(files: list[Path], columns: ColumnSetting, notes: list[str]) -> list[Part]:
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
    parts, skipped = reader.finish(), reader.skipped
    if not parts:
        raise InputError(f"trace.path: {' '.join(skipped[:_SKIPS_SHOWN])}")
    notes += [f"Skipped for the trace: {reason}" for reason in skipped[:_SKIPS_SHOWN]]
    if len(skipped) > _SKIPS_SHOWN:
        notes.append(f"Skipped for the trace: {len(skipped) - _SKIPS_SHOWN:,} more files.")
    return parts


class _Reader:
    """The state of one pass over the files. Tables wait, so that like ones are read as one."""

    def __init__(self, gps: GpsReader) -> None:
        self.skipped: list[str] = []
        self._gps = gps
        self._parts: list[Part] = []
        self._fixes = self._held_bytes = 0
        self._tables: dict[tuple[TableReader, Hashable], list[Table]] = {}
        self._paths: dict[Table | Part, Path] = {}
        self._tracks: list[Part] = []
        self._movements: list[Part] = []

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

    def finish(self) -> list[Part]:
        """Read the tables, and return all parts."""
        self._skip_tables_with_no_vehicle()
        for (read, _), tables in self._tables.items():
            if len({table.stem for table in tables}) < len(set(map(self._paths.get, tables))):
                # Files of one name in several folders are different vehicles.
                for table, label in zip(tables, self._labels(tables), strict=True):
                    table.name = label + PurePosixPath(table.name).suffix
            for joined in join_tables(tables):
                self._read(functools.partial(read, joined), self._parts)
        for parts in filter(None, (self._tracks, self._movements)):
            self._parts.append(self._join_parts(parts))
        return self._parts

    def _count_held_bytes(self, source: Source) -> None:
        """Limit the small members of archives, which stay in memory while their tables wait."""
        with source.open() as stream:
            self._held_bytes += stream.seek(0, io.SEEK_END) if type(stream) is io.BytesIO else 0
        limits.check("trace.path", self._held_bytes, limits.IN_MEMORY_BYTES, "packed bytes")

    def _add_xml(self, source: Source, path: Path) -> None:
        root = markup.root_tag(source)
        if root == sumo_xml.ROOT:
            self._read(lambda: sumo_xml.read(source), self._parts)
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
            for layout in (sumo_table, tdrive, cabs, rome, *([porto] if fault else [])):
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
        if self._parts or len(nameless) < sum(map(len, self._tables.values())):
            for group in own:
                lost = [table for table in group if table in nameless]
                self.skipped += [f"{table.name} has no column for the vehicle." for table in lost]
                group[:] = [table for table in group if table not in nameless]

    def _read(self, read: Callable[[], Part], parts: list[Part], path: Path | None = None) -> None:
        """Add the result of `read` to `parts`, or skip the file if it turns out to be no trace."""
        try:
            part = read()
        except NoTraceError as error:
            self.skipped.append(str(error))
            return
        self._fixes += len(part.fixes)
        limits.check("trace.path", self._fixes, limits.FIXES, "fixes")
        parts.append(part)
        if path:
            self._paths[part] = path

    def _join_parts(self, parts: list[Part]) -> Part:
        """Join GPX or ns-2 files. If they share a vehicle's name, each file's name goes first."""
        if len(parts) == 1:
            return parts[0]
        names = [name for part in parts for name in part.fixes["vehicle"].unique()]
        if len(set(names)) < len(names):
            for part, label in zip(parts, self._labels(parts), strict=True):
                part.fixes["vehicle"] = f"{label} " + part.fixes["vehicle"]
        name = list_some([part.name for part in parts], 1)
        dropped = sum((part.dropped for part in parts), Counter[str]())
        fixes = gather(name, (part.fixes for part in parts))
        return replace(parts[0], name=name, fixes=fixes, dropped=dropped)

    def _labels(self, items: list[Table] | list[Part]) -> list[str]:
        """Name files by their paths below the folder that they share, with no extension."""
        paths = [self._paths[item] for item in items]
        shared = os.path.commonpath([path.parent for path in paths])
        names = [" ".join(path.relative_to(shared).with_suffix("").parts) for path in paths]
        return [name.replace(".", "_") for name in names]
