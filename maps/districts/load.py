"""The map: the embedded districts of Great Britain, or a user's own polygons."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import shapely

from maps.districts.locate import locate
from maps.districts.names import ground_of, grounds_of
from maps.errors import InputError
from maps.io.cache import Entry, cached, hashes_of
from maps.io.crs import DEGREES, NATIONAL_GRID, project, reproject, transform
from maps.io.paths import EMBEDDED
from maps.io.shapes import read_shapes, shape_files

MAX_DISTRICTS = 30_000
_LABELS = ["code", "name", "authority", "authority_name"]

# Header patterns, the likeliest first. ONS writes LAD16CD and LAD16NM.
_CODE_HEADERS = (r"code", r"lad\d*cd", r".+code|code.+", r".+cd", r"geoid\d*|gid\d|id", r".+id")
_NAME_HEADERS = (r"name", r"lad\d*nm", r".+name|name.+", r".+nm", r"nom|nombre|nome|naam|district")


@dataclass(frozen=True, kw_only=True)
class DistrictSource:
    """Where the map comes from. Without a path it is Great Britain's 371 districts of 2019.

    `region` lists the districts, authorities, English regions or countries to simulate.
    """

    path: str | None = None
    code_column: str | None = None
    name_column: str | None = None
    crs: str | None = None
    layer: str | None = None
    region: list[str] | None = None


def load_districts(source: DistrictSource = DistrictSource()) -> gpd.GeoDataFrame:
    """The whole map in metres, sorted by code. `load_inputs` narrows it to the region.

    The columns are code, name, authority, authority_name and geometry. `attrs` holds "notes"
    on what was mended and the "hashes" of the files read.
    """
    facts: dict[str, Any]
    if source.path is None:
        file = EMBEDDED / "districts.parquet"
        hashes, facts = hashes_of([file]), {"crs": NATIONAL_GRID, "notes": []}
        table = pq.ParquetFile(file).read([*_LABELS, "geometry"]).to_pandas()
        shapes = shapely.from_wkb(table.pop("geometry"))
    else:
        files = shape_files(source.path, setting="districts")
        hashes = hashes_of(files)
        key = [hashes, source.code_column, source.name_column, source.crs, source.layer]
        arrays, facts = cached("map", key, lambda: _read_map(files[0], source))
        table = pd.DataFrame(facts["labels"])
        shapes = shapely.get_parts(shapely.from_wkb(arrays["shapes"].tobytes()))
    districts = gpd.GeoDataFrame(table, geometry=shapes, crs=facts["crs"])
    districts.attrs = {"notes": facts["notes"], "hashes": hashes}
    return districts


def _read_map(file: Path, source: DistrictSource) -> Entry:
    notes = []
    raw = read_shapes(file, setting="districts", kind="Polygon", crs=source.crs, layer=source.layer)
    raw = raw.reset_index(drop=True)
    if len(raw) > MAX_DISTRICTS:
        raise InputError(
            f"{file} has {len(raw):,} shapes, over the limit of {MAX_DISTRICTS:,}. "
            "Merge them into larger districts."
        )
    crs = _metric_crs(raw, file)
    placed = reproject(raw, crs).geometry
    shapes = placed.make_valid(method="structure", keep_collapsed=False).map(_polygons_of)
    usable = shapes.area > 0
    if not usable.any():
        raise InputError(
            f"{file} holds no polygons. districts.path takes areas; lines go in roads.path."
        )
    if mended := int((~(raw.is_valid & placed.is_valid) & usable).sum()):
        notes.append(f"{file.name}: mended {mended} invalid shapes.")
    if not usable.all():
        notes.append(f"{file.name}: left out {(~usable).sum()} features that have no area.")

    code, name = _labels(pd.DataFrame(raw.drop(columns=raw.geometry.name))[usable], source, file)
    districts = gpd.GeoDataFrame({"code": code, "name": name}, geometry=shapes[usable], crs=crs)
    if code.duplicated().any():
        notes.append(f"{file.name}: joined {code.duplicated().sum()} shapes to others of one code.")
        districts = districts.dissolve("code", as_index=False)
    districts = districts.sort_values("code", ignore_index=True)
    districts["authority"], districts["authority_name"] = _authorities(districts)
    packed = shapely.GeometryCollection(list(districts.geometry)).wkb
    facts = {"labels": districts[_LABELS].to_dict("list"), "crs": crs, "notes": notes}
    return {"shapes": np.frombuffer(packed, np.uint8)}, facts


def _polygons_of(shape: shapely.Geometry | None) -> shapely.Geometry:
    if isinstance(shape, shapely.Polygon | shapely.MultiPolygon):
        return shape
    parts = [] if shape is None else list(shapely.get_parts(shape))
    return shapely.union_all([part for part in parts if part.area > 0])


def _metric_crs(shapes: gpd.GeoDataFrame, file: Path) -> str:
    """The National Grid for a map that is mostly in Britain, else the UTM zone of its middle."""
    assert shapes.crs is not None
    west, south, east, north = shapes.bounds.dropna().to_numpy().T
    longitude, latitude = transform((west + east) / 2, (south + north) / 2, shapes.crs, DEGREES)
    if np.isnan(longitude).any() or np.ptp(longitude) > 90:
        raise InputError(
            f"{file} does not fit on one flat map: it spans over 90 degrees of longitude, or its "
            "coordinate system is wrong. Cut it to one region, or set districts.crs."
        )
    britain = load_districts()
    near = locate(britain, *project(britain, longitude, latitude, DEGREES), snap=5000) >= 0
    if near.mean() >= 0.5:
        return NATIONAL_GRID
    zone = int((np.median(longitude) + 180) // 6) % 60 + 1
    return f"EPSG:{(32600 if np.median(latitude) >= 0 else 32700) + zone}"


def _labels(table: pd.DataFrame, source: DistrictSource, file: Path) -> tuple[pd.Series, pd.Series]:
    """The code and the name of each shape. Where only one is found, it serves as both."""
    columns = {str(header): _as_text(column) for header, column in table.items()}
    listed = ", ".join(columns) or "none"

    def chosen(header: str | None, setting: str) -> pd.Series | None:
        if header is None:
            return None
        for own in sorted(columns, key=lambda own: own != header):
            if own.strip().casefold() == header.strip().casefold():
                return columns[own]
        raise InputError(f"districts.{setting}: {file} has no '{header}'. Its columns: {listed}.")

    def likely(patterns: tuple[str, ...]) -> list[pd.Series]:
        return [
            column
            for pattern in patterns
            for header, column in columns.items()
            if re.fullmatch(pattern, re.sub(r"[\W_]", "", header.casefold()))
            and column.notna().any()
        ]

    name = chosen(source.name_column, "name_column")
    if name is None:
        # The finest names: a map of wards also names the city that they are in.
        name = max(likely(_NAME_HEADERS), key=lambda column: column.nunique(), default=None)
    code = chosen(source.code_column, "code_column")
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
    return bool(column.str.fullmatch(r"[ENSW]\d{8}").all())


def _as_text(column: pd.Series) -> pd.Series:
    if pd.api.types.is_float_dtype(column):  # a column of whole numbers, stored as reals
        return column.astype("str").str.removesuffix(".0")
    return column.astype("str").str.strip().replace("", None)


def _authorities(districts: gpd.GeoDataFrame) -> tuple[pd.Series, pd.Series]:
    """The 2019 highway authority that each district lies in; the district itself if none."""
    code, name = districts["code"], districts["name"]
    if districts.crs != NATIONAL_GRID:
        return code, name
    britain = load_districts()
    inside = districts.representative_point()
    beneath = locate(britain, inside.x, inside.y)
    under = britain.iloc[beneath].set_index(districts.index)
    # A shape far larger than the authority at its middle, such as a region, is not part of it.
    room = under["authority"].map(britain.area.groupby(britain["authority"]).sum())
    within = (beneath >= 0) & np.array(
        [
            ground <= ground_of(authority) if ground else fits
            for ground, authority, fits in zip(
                grounds_of(districts), under["authority"], districts.area < 1.5 * room, strict=True
            )
        ]
    )
    return code.mask(within, under["authority"]), name.mask(within, under["authority_name"])
