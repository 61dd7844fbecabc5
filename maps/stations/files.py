"""Read the positions of stations from a table, from OpenCelliD's export or from a map format."""

import zipfile
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePath

import geopandas as gpd
import numpy as np
import pyarrow.parquet
import shapely

from maps.errors import InputError
from maps.io import cells
from maps.io.columns import ColumnFinder, ColumnSetting, describe_columns
from maps.io.coordinates import HEADERS, LOCAL, SYSTEM_NAMES, Points
from maps.io.crs import DEGREES, Crs, parse_crs
from maps.io.formats import NoTableError, offer_tables, read_tables
from maps.io.formats.shapes import read_shapes
from maps.io.table import Table

MAP_SUFFIXES = {".shp", ".gpkg", ".fgb", ".gml", ".geojson", ".json", ".topojson", ".geoparquet"}
MAP_SUFFIXES |= {".kml", ".kmz", ".gpx", ".gdb", ".osm", ".pbf"}

_OWN_HEADERS = {
    "longitude": "sitelongitude sitelon sitelng londeg lonwgs84",
    "latitude": "sitelatitude sitelat latdeg latwgs84",
    "easting": "east",
    "northing": "north",
    "x": "xm posx",
    "y": "ym posy",
}
_HEADERS = {name: f"{HEADERS[name]} {keys}" for name, keys in _OWN_HEADERS.items()}
# A row of OpenCelliD starts with its radio, and has the longitude and latitude in columns 7 and 8.
_RADIOS = {"GSM", "CDMA", "UMTS", "LTE", "NR", "NBIOT"}
_OPENCELLID = {"longitude": "#7", "latitude": "#8"}
_OSM_MASTS = ["mast", "tower", "communications_tower", "antenna"]


@dataclass(kw_only=True, eq=False)
class StationReader:
    """Gathers the positions in some files, each in its own coordinate system.

    Attributes:
        crs: The setting `channel.crs`.
        columns: The setting `channel.columns`.
        layer: The setting `channel.layer`.
        plain: Whether the map is in plain metres, which lie nowhere on Earth.
        found: The positions of each table or layer, with NaN where a row has none.
        dropped: The number of rows that are not in `found`, for each reason.
        notes: Sentences on anything that was guessed or skipped.
    """

    crs: str | None
    columns: ColumnSetting
    layer: str | None
    plain: bool
    found: list[Points] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._finder = ColumnFinder("channel.columns", _HEADERS, self.columns)

    def read(self, file: Path) -> list[str | None]:
        """Add a file's stations, and answer as `offer_tables` does."""
        if _is_map(file):
            self._read_map(file)
            return [None]
        known, header = self._finder.known, self._finder.header
        # A title or a damaged cell can make the first row of OpenCelliD look like a header.
        with suppress(NoTableError):
            first = next(read_tables(file, known=known, header=header))
            if first.header[0].strip().upper() in _RADIOS and not self.columns:
                header = False
        return offer_tables(file, self._read_table, known=known, header=header)

    def _position_columns(self, table: Table) -> dict[str, str]:
        """Return the keys of the two columns of coordinates by their fields, east before north."""
        unnamed = not (table.has_header or self.columns) and len(table.header) >= 8
        if unnamed and {cell.upper() for cell in table.sample("#1")} & _RADIOS:
            table.note("it has no header, and is taken for an export of OpenCelliD.")
            return _OPENCELLID
        found = self._finder.find_with_position(table)
        pairs = [("longitude", "latitude"), ("easting", "northing"), ("x", "y")]
        if self.crs and not parse_crs(self.crs, setting="channel.crs").is_geographic:
            pairs.append(pairs.pop(0))
        pair = next((pair for pair in pairs if {*pair} <= found.keys()), ())
        return {name: found[name] for name in pair}

    def _read_table(self, table: Table) -> str | None:
        """Add a table's positions, or say why it has none."""
        if fault := self._finder.fault(table):
            return fault
        if not (keys := self._position_columns(table)):
            pair = "{longitude:NAME,latitude:NAME}" if table.has_header else "[longitude,latitude]"
            return (
                f"has no longitude and latitude, nor x and y. {describe_columns(table)}. "
                f"Name them as in 'channel.columns={pair}'"
            )
        blocks = [
            [cells.to_numbers(batch[key], table.decimal) for key in keys.values()]
            for batch in table.batches()
        ]
        if blocks:
            x, y = np.concatenate(blocks, axis=1)
            self.found.append(Points(x, y, self._system(table, keys, x, y), table.name))
        self.notes += table.notes
        self.dropped.update(table.dropped)
        return None if blocks else "has no rows. Give a row for each station"

    def _system(self, table: Table, keys: dict[str, str], x: cells.Floats, y: cells.Floats) -> Crs:
        """Return the system of a table's coordinates, or None for the map's own metres."""
        if self.crs:
            return self.crs
        if "longitude" in keys:
            return DEGREES
        system = None if self.plain else Points(x, y).guess_system()
        cure = "" if self.plain else " If that is wrong, set channel.crs."
        pair = " and ".join(map(table.written, keys.values()))
        table.note(f"{pair} are taken for {SYSTEM_NAMES[system]}.{cure}")
        return system

    def _read_map(self, file: Path) -> None:
        """Add the points of a file of shapes."""
        shapes = self._shapes(file)
        self.notes += shapes.attrs.get("notes", [])
        if {"osm_id", "man_made", "other_tags"} <= {*shapes.columns}:
            # An extract of OpenStreetMap also has a point for every shop and traffic light.
            masts = shapes["man_made"].isin(_OSM_MASTS)
            self.dropped["not a mast, tower or antenna"] += int((~masts).sum())
            shapes = shapes[masts]
        geometry = shapes.geometry.to_numpy()
        # The shapes are split twice, because a collection may hold multi-points.
        parts = shapely.get_parts(shapely.get_parts(geometry))
        points = parts[shapely.get_type_id(parts) == shapely.GeometryType.POINT]
        x, y = shapely.get_coordinates(points).T
        if not len(x):
            raise InputError(
                f"channel.path: {file.name} holds no points that could be stations. Give a point "
                "for each station; lines go in roads.path, and areas in districts.path."
            )
        self.dropped["not a point"] += len(parts) - len(x) + int(shapely.is_missing(geometry).sum())
        self.found.append(Points(x, y, None if shapes.crs == LOCAL else shapes.crs, file.name))

    def _shapes(self, file: Path) -> gpd.GeoDataFrame:
        """Read a layer of points. Beside a map in plain metres, they need name no system."""
        try:
            return read_shapes(
                file, setting="channel", kind="Point", crs=self.crs, layer=self.layer
            )
        except InputError:
            if self.crs or not self.plain:
                raise
        shapes = read_shapes(file, setting="channel", kind="Point", crs=LOCAL, layer=self.layer)
        self.notes.append(f"{file.name}: its coordinates are taken for the map's own metres.")
        return shapes


def _is_map(file: Path) -> bool:
    """Tell a file of shapes from a table. A damaged file is left to the reader of tables."""
    suffix = file.suffix.lower()
    with suppress(OSError, ValueError, zipfile.BadZipFile):
        if suffix == ".parquet":
            return b"geo" in (pyarrow.parquet.read_schema(file).metadata or {})
        if suffix == ".zip":
            with zipfile.ZipFile(file) as archive:
                inside = {PurePath(name).suffix.lower() for name in archive.namelist()}
            return bool(inside & MAP_SUFFIXES) and ".csv" not in inside
    return suffix in MAP_SUFFIXES or ".osm." in file.name.lower()
