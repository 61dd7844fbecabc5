"""Find and read a file of shapes, such as a map's polygons or a set of roads."""

import io
import json
import os
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import pyproj

from maps.errors import InputError
from maps.io import limits
from maps.io.archives import check_packed, open_sources
from maps.io.crs import DEGREES, NATIONAL_GRID, parse_crs

NO_NETWORK = "offline://none"
"""A proxy whose scheme curl does not know, so that a request fails before anything is opened."""
MAX_BYTES = 4 * 2**30
_END_BYTES = 4096
_JSON_SUFFIXES = {".geojson", ".json", ".topojson"}
_SHAPE_SUFFIXES = {".shp", ".gpkg", ".fgb", ".parquet", ".gml", ".osm", ".pbf", *_JSON_SUFFIXES}
_OSM_LAYERS = ["points", "lines", "multilinestrings", "multipolygons", "other_relations"]
_SIDECAR_SUFFIXES = {".dbf", ".prj", ".shx", ".cpg"}


def shape_files(path: str, *, setting: str) -> list[Path]:
    """Return the file that a path names, followed by its companions if it is a shapefile.

    Args:
        path: A file, a file geodatabase, or a folder with one file of shapes.
        setting: The group of settings that messages name, "districts" or "roads".

    Raises:
        InputError: The path does not exist, or does not name exactly one file of shapes.
    """
    file = Path(path).expanduser()
    if not file.exists():
        raise InputError(f"{setting}.path: {file} does not exist. Give a file on this computer.")
    if file.is_dir():
        inside = sorted(part for part in file.iterdir() if part.is_file())
        if file.suffix.lower() == ".gdb":
            return [file, *inside]
        found = [part for part in inside if part.suffix.lower() in _SHAPE_SUFFIXES]
        if len(found) != 1:
            raise InputError(
                f"{setting}.path: the folder {file} holds {len(found)} files of shapes. "
                "Name one file."
            )
        file = found[0]
    if file.suffix.lower() != ".shp":
        return [file]
    beside = sorted(part for part in file.parent.iterdir() if part.stem == file.stem)
    return [file, *(part for part in beside if part.suffix.lower() in _SIDECAR_SUFFIXES)]


def read_shapes(
    file: Path, *, setting: str, kind: str, crs: str | None, layer: str | None = None
) -> gpd.GeoDataFrame:
    """Read one layer of a file, in the file's own coordinates and with their system set.

    Args:
        file: A file in any format that GeoPandas reads.
        setting: The group of settings that messages name, "districts" or "roads".
        kind: "Polygon" or "LineString", which picks the layer where only one holds that kind.
        crs: A coordinate system that overrules the file's own.
        layer: The name of the layer to read.

    Returns:
        The shapes. If the file says that it is incomplete, `attrs["notes"]` tells of that.

    Raises:
        InputError: The file is unreadable or too large, or its layer or system is unclear.
    """
    from pyogrio.errors import DataLayerError, DataSourceError  # Only users' files need GDAL.

    try:
        with gdal_offline(), warnings.catch_warnings():
            # GDAL warns of open rings and repeated ids, which are mended or checked later.
            warnings.simplefilter("ignore", RuntimeWarning)
            shapes = _read_file(file, setting, kind, layer)
    except InputError:
        raise
    except (DataSourceError, DataLayerError, ValueError, OSError, zipfile.BadZipFile) as error:
        cause = re.sub(r"^'.*?' ", "", str(error).split(";")[0]).rstrip(".")
        if NO_NETWORK in str(error):
            cause = "it points to a network address, which is never opened"
        more = ", an .osm or .osm.pbf file, a SUMO .net.xml" * (setting == "roads")
        raise InputError(
            f"{file} cannot be read as shapes ({cause}). Give {setting}.path a GeoJSON, "
            f"GeoPackage, shapefile{more} or the like, and check that it was not cut off."
        ) from error
    if not isinstance(shapes, gpd.GeoDataFrame) or not shapes.count_coordinates().any():
        raise InputError(f"{file} holds no shapes. Give {setting}.path a file with geometry.")

    west, south, east, north = shapes.total_bounds
    like_degrees = west >= -180.1 and east <= 360 and south >= -90.1 and north <= 90.1
    system = parse_crs(crs, setting=f"{setting}.crs") if crs else shapes.crs
    if system is None and like_degrees:
        system = pyproj.CRS(DEGREES)
    if system is None or (system.is_geographic and not like_degrees):
        raise InputError(
            f"{file} has coordinates such as ({west:.0f}, {south:.0f}), which are not degrees, "
            f"and names no system that fits. Set {setting}.crs, such as {NATIONAL_GRID} for the "
            "British National Grid."
        )
    return shapes.set_crs(system, allow_override=True)


@contextmanager
def gdal_offline() -> Iterator[None]:
    """Make each of GDAL's requests fail at once, since it has no switch that turns them off.

    An ordinary file can name an address: GML saved from a WFS server names its schema, and old
    GeoJSON links to its coordinate system.
    """
    import pyogrio  # Only users' files need GDAL.

    options = dict.fromkeys(["GDAL_HTTP_PROXY", "GDAL_HTTPS_PROXY"], NO_NETWORK)
    before = {name: pyogrio.get_gdal_config_option(name) for name in options}
    exempt = {name: os.environ.pop(name) for name in ("no_proxy", "NO_PROXY") if name in os.environ}
    pyogrio.set_gdal_config_options(options)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(before)
        os.environ.update(exempt)


def _partial_notes(file: Path, ends: bytes, features: int) -> list[str]:
    """Return a note if the first and last bytes of a file say that its server stopped early."""
    total = re.search(rb'(numberMatched|totalFeatures)"?\s*[:=]\s*"?(\d{1,15})', ends)
    if re.search(rb'"exceededTransferLimit"\s*:\s*true', ends):
        sign = "exceededTransferLimit"
    elif re.search(rb"<remark>\s*runtime error", ends):
        sign = "a runtime error of the Overpass server"
    elif total and int(total[2]) > features:
        sign = f"{total[1].decode()} is {int(total[2]):,}"
    else:
        return []
    return [
        f"{file.name} says that it is a partial download ({sign}), so its {features:,} shapes may "
        "not be all. Download it again, in pages or as a whole file."
    ]


def _read_file(file: Path, setting: str, kind: str, layer: str | None) -> gpd.GeoDataFrame:
    """Check the file's unpacked size, and read it in the way that its extension calls for."""
    if file.suffix.lower() in {".gz", ".bz2"} and ".osm" in file.name.lower():
        return _read_packed_osm(file, setting, kind, layer)
    if file.is_file():
        check_packed(file)
    if file.suffix.lower() in {".parquet", ".geoparquet"}:
        return gpd.read_parquet(file)
    size, source = file.stat().st_size, str(file.resolve())
    if file.suffix.lower() == ".zip":
        with zipfile.ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
            found = [
                name
                for name in archive.namelist()
                if Path(name).suffix.lower() in _SHAPE_SUFFIXES and not name.startswith("__MACOSX")
            ]
            is_json = len(found) == 1 and Path(found[0]).suffix.lower() in _JSON_SUFFIXES
            if is_json and size <= MAX_BYTES:
                return _read_json(archive.read(found[0]), file, setting, kind, layer)
        if len(found) == 1:  # GDAL does not look into an archive's folders.
            source = f"/vsizip/{source}/{found[0]}"
    if size > MAX_BYTES:
        raise InputError(
            f"{file} holds {size / 2**30:.1f} GB, over the limit of {MAX_BYTES // 2**30} GB. "
            "Simplify it, or cut it to your region."
        )

    if file.suffix.lower() in _JSON_SUFFIXES:
        return _read_json(file.read_bytes(), file, setting, kind, layer)
    shapes = _read_layer(source, file, setting, kind, layer)
    if file.is_file() and file.suffix.lower() != ".zip":  # A download may have no extension.
        with file.open("rb") as stream:
            start = stream.read(_END_BYTES)
            stream.seek(max(size - _END_BYTES, 0))
            shapes.attrs["notes"] = _partial_notes(file, start + stream.read(), len(shapes))
    return shapes


def _read_packed_osm(file: Path, setting: str, kind: str, layer: str | None) -> gpd.GeoDataFrame:
    """Unpack OpenStreetMap's XML to a temporary file, since GDAL does not read bzip2."""
    source = next(open_sources(file, lambda _: True), None)
    if source is None:
        raise InputError(f"{file} is an empty archive. Give {setting}.path a file with shapes.")
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "unpacked.osm"
        with source.open() as stream, plain.open("wb") as target:
            while block := stream.read(2**20):
                limits.check(file.name, target.tell(), MAX_BYTES, "unpacked bytes")
                target.write(block)
        return _read_layer(str(plain), file, setting, kind, layer)


def _read_json(
    data: bytes, file: Path, setting: str, kind: str, layer: str | None
) -> gpd.GeoDataFrame:
    """Read JSON in any encoding, and raise `InputError` if a feature is malformed.

    GDAL alone reads only UTF-8, and skips a malformed feature in silence.
    """
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252")
    # On seeing this flag, GDAL would take the file's name for an address and ask it for more.
    unflagged = text.replace('"exceededTransferLimit"', '"partial"').encode()
    shapes = _read_layer(io.BytesIO(unflagged), file, setting, kind, layer)
    ends = text[:_END_BYTES] + text[-_END_BYTES:]
    shapes.attrs["notes"] = _partial_notes(file, ends.encode(), len(shapes))
    if text.count('"geometry"') > len(shapes):
        lost = len(json.loads(text).get("features", ())) - len(shapes)
        if lost > 0:
            raise InputError(
                f'{file} has {lost} features that cannot be read. Each needs "type": "Feature".'
            )
    return shapes


def _read_layer(
    source: str | io.BytesIO, file: Path, setting: str, kind: str, layer: str | None
) -> gpd.GeoDataFrame:
    """Read the named layer, or else the only one that holds shapes of this `kind`."""
    layers = gpd.list_layers(source)
    names = list(layers["name"])
    options: dict[str, Any] = {}
    if names == _OSM_LAYERS:
        # The ways are in "lines". Those of "multilinestrings" are routes, which repeat them.
        layer = layer or ("lines" if kind == "LineString" else None)
        if file.suffix.lower() not in {".pbf", ".gpkg"}:
            options["USE_CUSTOM_INDEXING"] = "NO"  # An editor saves its nodes in any order.
    if layer is None and len(names) > 1:
        fitting = layers["name"][layers["geometry_type"].str.contains(kind, na=False)]
        if len(fitting) == 1:
            layer = fitting.iloc[0]
    if layer not in names and (layer is not None or len(names) > 1):
        raise InputError(f"{file} has the layers {', '.join(names)}. Set {setting}.layer to one.")
    shapes: gpd.GeoDataFrame = gpd.read_file(source, layer=layer, on_invalid="fix", **options)
    if shapes.empty and "USE_CUSTOM_INDEXING" in options and layer == "lines":
        raise InputError(
            f"{file} holds no way together with its <node> elements. "
            "End an Overpass query with (._;>;); out; to get both."
        )
    return shapes
