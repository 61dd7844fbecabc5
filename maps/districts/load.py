"""Load the map: the embedded districts of Great Britain, or a user's own polygons."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import shapely
from annotated_types import Ge, Le

from maps.districts.locate import locate
from maps.districts.names import territories_of, territory_of
from maps.errors import InputError
from maps.io.cache import Entry, cached, hash_files
from maps.io.columns import position_of
from maps.io.crs import DEGREES, NATIONAL_GRID, reproject, transform, utm_zone
from maps.io.formats.shapes import read_shapes, shape_files
from maps.io.paths import EMBEDDED

MAX_DISTRICTS = 30_000
_SLIVER = 0.1  # An overlap of up to this share of the smaller district comes from rough borders.
_LABELS = ["code", "name", "authority", "authority_name"]

# These patterns match headers, the likeliest first. ONS writes LAD16CD and LAD16NM.
_CODE_HEADERS = (r"code", r"lad\d*cd", r".+code|code.+", r".+cd", r"geoid\d*|gid\d|id", r".+id")
_NAME_HEADERS = (r"name", r"lad\d*nm", r".+name|name.+", r".+nm", r"nom|nombre|nome|naam|district")


@dataclass(frozen=True, kw_only=True)
class DistrictSource:
    """The `districts` settings, which say where the map comes from.

    Attributes:
        path: A file of polygons. Without one, the map is Great Britain's 371 districts of 2019,
            or cells over data that lies elsewhere.
        code_column: The file's column of district codes. By default it is guessed from the headers.
        name_column: The file's column of district names, which is guessed likewise.
        crs: The file's coordinate system, such as "EPSG:27700". It overrules the file's own.
        layer: The layer to read, if the file has several layers of polygons.
        region: Names or codes of the districts, authorities, English regions or countries to
            simulate. By default the region is where all inputs have data.
        cell_m: The side, in metres, of the square cells that are laid over a trace, roads or a
            table with no map. By default it follows their extent. If it is set, data in Britain
            gets cells too.
    """

    path: str | None = None
    code_column: str | None = None
    name_column: str | None = None
    crs: str | None = None
    layer: str | None = None
    region: list[str] | None = None
    cell_m: Annotated[float, Ge(50), Le(1_000_000)] | None = None


def load_districts(source: DistrictSource = DistrictSource()) -> gpd.GeoDataFrame:
    """Load the whole map. `load_inputs` is what narrows it to `source.region`.

    Args:
        source: Where the map comes from.

    Returns:
        A row for each district, sorted by code, with the columns code, name, authority (the code of
        its highway authority), authority_name and geometry (in metres). Its `attrs` hold "notes" on
        what was mended, and the "hashes" of the files read.

    Raises:
        InputError: The file cannot be read, or has no polygons, codes or coordinate system.
    """
    metadata: dict[str, Any]
    if source.path is None:
        file = EMBEDDED / "districts.parquet"
        hashes, metadata = hash_files([file]), {"crs": NATIONAL_GRID, "notes": []}
        table = pq.ParquetFile(file).read([*_LABELS, "geometry"]).to_pandas()
        shapes = shapely.from_wkb(table.pop("geometry"))
    else:
        files = shape_files(source.path, setting="districts")
        hashes = hash_files(files)
        key = [hashes, source.code_column, source.name_column, source.crs, source.layer]
        arrays, metadata = cached("map", key, lambda: _read_map(files[0], source))
        table = pd.DataFrame(metadata["labels"])
        shapes = shapely.get_parts(shapely.from_wkb(arrays["shapes"].tobytes()))
    districts = gpd.GeoDataFrame(table, geometry=shapes, crs=metadata["crs"])
    districts.attrs = {"notes": metadata["notes"], "hashes": hashes}
    return districts


def _read_map(file: Path, source: DistrictSource) -> Entry:
    """Read a user's map, mend its shapes and convert it to metres, as an entry for the cache."""
    raw = read_shapes(file, setting="districts", kind="Polygon", crs=source.crs, layer=source.layer)
    notes = list(raw.attrs.get("notes", []))
    raw = raw.reset_index(drop=True)
    if len(raw) > MAX_DISTRICTS:
        raise InputError(
            f"{file} has {len(raw):,} shapes, over the limit of {MAX_DISTRICTS:,}. "
            "Merge them into larger districts."
        )
    crs = _metric_crs(raw, file)
    placed = reproject(raw, crs).geometry
    shapes = placed.make_valid(method="structure", keep_collapsed=False).map(_polygon_parts)
    usable = shapes.area > 0
    if not usable.any():
        raise InputError(
            f"{file} holds no polygons. districts.path takes areas; lines go in roads.path."
        )
    if mended := int((~(raw.is_valid & placed.is_valid) & usable).sum()):
        notes.append(f"{file.name}: mended {mended} invalid shapes.")
    if not usable.all():
        notes.append(f"{file.name}: left out {(~usable).sum()} features that have no area.")

    attributes = pd.DataFrame(raw.drop(columns=raw.geometry.name))
    code, name = _codes_and_names(attributes[usable], source, file)
    districts = gpd.GeoDataFrame({"code": code, "name": name}, geometry=shapes[usable], crs=crs)
    if code.duplicated().any():
        notes.append(f"{file.name}: joined {code.duplicated().sum()} shapes to others of one code.")
        districts = districts.dissolve("code", as_index=False)
    districts = districts.sort_values("code", ignore_index=True)
    notes += _overlap_notes(districts, file)
    districts["authority"], districts["authority_name"] = _authorities(districts)
    packed = shapely.GeometryCollection(list(districts.geometry)).wkb
    metadata = {"labels": districts[_LABELS].to_dict("list"), "crs": crs, "notes": notes}
    return {"shapes": np.frombuffer(packed, np.uint8)}, metadata


def _overlap_notes(districts: gpd.GeoDataFrame, file: Path) -> list[str]:
    """Return a note if some districts overlap by more than a sliver."""
    shapes = districts.geometry.to_numpy()
    pairs = districts.sindex.query(shapes, predicate="intersects")
    first, second = pairs[:, pairs[0] < pairs[1]]
    common = shapely.area(shapely.intersection(shapes[first], shapes[second]))
    share = common / np.minimum(shapely.area(shapes[first]), shapely.area(shapes[second]))
    if not (count := int((share > _SLIVER).sum())):
        return []
    worst = share.argmax()
    one, other = districts["name"].iloc[[first[worst], second[worst]]]
    more = f", and {count - 1:,} more pairs overlap" if count > 1 else ""
    return [
        f"{file.name}: '{one}' and '{other}' overlap by {share[worst]:.0%} of the smaller{more}. "
        "A place in both counts for the one whose code sorts first. Keep the districts of one "
        "year and one level in the file."
    ]


def _polygon_parts(shape: shapely.Geometry | None) -> shapely.Geometry:
    """Return a shape without its points and lines."""
    if isinstance(shape, shapely.Polygon | shapely.MultiPolygon):
        return shape
    parts = [] if shape is None else list(shapely.get_parts(shape))
    return shapely.union_all([part for part in parts if part.area > 0])


def _metric_crs(shapes: gpd.GeoDataFrame, file: Path) -> str:
    """Choose the National Grid for a map that is mostly in Britain, and otherwise a UTM zone."""
    west, south, east, north = shapes.bounds.dropna().to_numpy().T
    longitude, latitude = transform((west + east) / 2, (south + north) / 2, shapes.crs, DEGREES)
    if np.ptp(longitude) > 180:  # The map may straddle the date line.
        longitude = longitude % 360
    if np.isnan(longitude).any() or np.ptp(longitude) > 90:
        raise InputError(
            f"{file} does not fit on one flat map: it spans over 90 degrees of longitude, or its "
            "coordinate system is wrong. Cut it to one region, or set districts.crs."
        )
    x, y = transform(longitude, latitude, DEGREES, NATIONAL_GRID)
    if (locate(load_districts(), x, y, snap=5000) >= 0).mean() >= 0.5:
        return NATIONAL_GRID
    return utm_zone(float(np.median(longitude)), float(np.median(latitude)))


def _codes_and_names(
    table: pd.DataFrame, source: DistrictSource, file: Path
) -> tuple[pd.Series, pd.Series]:
    """Return the code and the name of each shape. If only one is found, it serves as both."""
    columns = {str(header): _as_text(column) for header, column in table.items()}
    listed = ", ".join(columns) or "none"

    def chosen(header: str, setting: str) -> pd.Series:
        if (position := position_of(header, list(columns))) is not None:
            return list(columns.values())[position]
        raise InputError(f"districts.{setting}: {file} has no '{header}'. Its columns: {listed}.")

    def likely(patterns: tuple[str, ...]) -> list[pd.Series]:
        return [
            column
            for pattern in patterns
            for header, column in columns.items()
            if re.fullmatch(pattern, re.sub(r"[\W_]", "", header.casefold()))
            and column.notna().any()
        ]

    name = None if source.name_column is None else chosen(source.name_column, "name_column")
    if name is None:
        # Take the most varied names, because a map of wards may also name their city.
        name = max(likely(_NAME_HEADERS), key=pd.Series.nunique, default=None)
    code = None if source.code_column is None else chosen(source.code_column, "code_column")
    if code is None:
        needed = len(table) // 2 + 1 if name is None else name.nunique()
        fitting = [
            column
            for column in [*filter(_holds_ons_codes, columns.values()), *likely(_CODE_HEADERS)]
            if column.notna().all() and column.nunique() >= needed
        ]
        code = fitting[0] if fitting else name
    if code is None:
        raise InputError(
            f"{file}: no column looks like a code or a name. Set districts.code_column, and "
            f"districts.name_column if there is one. Its columns: {listed}."
        )
    if code.isna().any():
        raise InputError(
            f"{file}: {code.isna().sum()} shapes have nothing in '{code.name}'. "
            f"Fill it in, or set districts.code_column. Its columns: {listed}."
        )
    return code, code if name is None else name.fillna(code)


def _holds_ons_codes(column: pd.Series) -> bool:
    """Tell whether every cell is an ONS area code, such as E08000019."""
    return bool(column.str.fullmatch(r"[ENSW]\d{8}").all())


def _as_text(column: pd.Series) -> pd.Series:
    """Return a column as trimmed text, with empty cells missing."""
    if pd.api.types.is_float_dtype(column):  # Whole numbers may be stored as reals.
        return column.astype("str").str.removesuffix(".0")
    return column.astype("str").str.strip().replace("", None)


def _authorities(districts: gpd.GeoDataFrame) -> tuple[pd.Series, pd.Series]:
    """Return the code and name of each district's 2019 highway authority, or else its own."""
    code, name = districts["code"], districts["name"]
    if districts.crs != NATIONAL_GRID:
        return code, name
    britain = load_districts()
    inside = districts.representative_point()
    beneath = locate(britain, inside.x, inside.y)
    under = britain.iloc[beneath].set_index(districts.index)
    # A shape far larger than the authority at its middle, such as a region, is not part of it.
    authority_area = under["authority"].map(britain.area.groupby(britain["authority"]).sum())
    within = (beneath >= 0) & (districts.area < 1.5 * authority_area)
    for row, territory in enumerate(territories_of(districts)):
        if territory and beneath[row] >= 0:  # A known district is judged by its name, not its size.
            within[row] = territory <= territory_of(under["authority"][row])
    return code.mask(within, under["authority"]), name.mask(within, under["authority_name"])
