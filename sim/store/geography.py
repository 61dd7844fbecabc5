"""The map as a run folder stores it: in degrees, as GeoJSON asks.

A map in plain metres is stored as if its south-west corner lay at longitude 0 and latitude 0.
"""

import json
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import Transformer

from maps import Inputs
from maps.io.cache import Latest, hash_map
from maps.io.coordinates import LOCAL
from sim.store.files import write_text
from sim.store.tables import write_table

PROPERTIES = ["code", "name", "aadf", "area", "area_aadf", "distance", "significant"]
DECIMALS = 5  # This is about a metre.

_SHAPES: Latest[list[str]] = Latest()
_TO_DEGREES: Latest[Transformer] = Latest()


class Geography:
    """Writes the map of a run's inputs. `codes` has the code of each district, by its row."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self.codes: list[str] = inputs.districts["code"].tolist()
        crs = inputs.districts.crs
        self._to_degrees = _TO_DEGREES.get(
            crs, lambda: Transformer.from_crs(crs, 4326, always_xy=True)
        )
        plain = crs == LOCAL
        self._origin = inputs.districts.total_bounds[:2] if plain else np.zeros(2)
        middle = inputs.districts.total_bounds.reshape(2, 2).mean(axis=0) - self._origin
        self._middle = self._to_degrees.transform(*middle)[0]

    def degrees(self, xy: NDArray[np.float64]) -> NDArray[np.float64]:
        """Turn [n, 2] points in the map's metres into longitudes and latitudes."""
        longitude, latitude = self._to_degrees.transform(*(xy - self._origin).T)
        # Across the date line, longitudes run on past 180°, so that no shape wraps round the Earth.
        longitude = longitude - 360 * np.rint((longitude - self._middle) / 360)
        return np.column_stack([longitude, latitude]).round(DECIMALS)

    def save(self, folder: Path) -> None:
        """Write districts.geojson and areas.csv."""
        districts = self._inputs.districts
        # Converting a national map takes a few percent of a run, and a sweep's runs share theirs.
        shapes = _SHAPES.get((hash_map(districts), districts.crs), self._shapes)
        features = ",\n".join(
            f'{{"type":"Feature","properties":{json.dumps(values)},"geometry":{shape}}}'
            for values, shape in zip(districts[PROPERTIES].to_dict("records"), shapes, strict=True)
        )
        text = f'{{"type":"FeatureCollection","features":[\n{features}\n]}}\n'
        write_text(folder / "districts.geojson", text)
        write_table(folder / "areas.csv", self._inputs.areas[["name", "aadf", "significant"]])

    def _shapes(self) -> list[str]:
        """Return each district's geometry as GeoJSON."""
        shapes = shapely.transform(self._inputs.districts.geometry.to_numpy(), self.degrees)
        # Rounding can pinch a narrow inlet shut.
        broken = ~shapely.is_valid(shapes)
        shapes[broken] = shapely.make_valid(
            shapes[broken], method="structure", keep_collapsed=False
        )
        return list(shapely.to_geojson(shapely.orient_polygons(shapes)))
