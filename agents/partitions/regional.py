"""Our own partition, in which each class is more common in some regions than in others."""

from dataclasses import dataclass
from math import sqrt
from typing import Annotated

import geopandas as gpd
import numpy as np
import pandas as pd
from annotated_types import Ge, Le

from agents.common.arrays import Floats, Ints
from agents.common.settings import Positive
from agents.partitions.base import Partition, traffic_shares, with_times

LENGTH_IN_BRITAIN_KM, AREA_OF_BRITAIN_KM2 = 60, 229_000
WAVES = 500
MOST_RESCALINGS, TOLERANCE = 5000, 1e-4


@dataclass(frozen=True, kw_only=True)
class Regional(Partition):
    """Lays each sample in a place that favours its class, as signs and scenes differ by region.

    Each class has a smooth Gaussian field over the map. Its chance in a district goes with
    exp(strength × field), rescaled so that each class keeps its number of samples and each district
    its share of the traffic.

    Attributes:
        strength: How strongly the classes vary by place. With 0 they do not.
        length_km: The distance over which a field is correlated. None stands for 60 km on the map
            of Great Britain, and is in proportion to the root of the area on any other.
    """

    strength: Annotated[float, Ge(0), Le(30)] = 6.0
    length_km: Positive | None = None

    def place(
        self,
        labels: Ints,
        districts: gpd.GeoDataFrame,
        recorded: pd.DataFrame | None,
        rng: np.random.Generator,
    ) -> pd.DataFrame:
        """Draw each sample's district by its class, and its time. See `Partition.place`."""
        scale = sqrt(districts.area.sum() / 1e6 / AREA_OF_BRITAIN_KM2)
        length_km = self.length_km or LENGTH_IN_BRITAIN_KM * scale
        centres = districts.centroid.get_coordinates().to_numpy() / 1000 / length_km
        classes, counts = np.unique(labels, return_counts=True)
        odds = np.exp(self.strength * gaussian_fields(centres, len(classes), rng))
        joint = with_totals(odds, counts / len(labels), traffic_shares(districts))
        district = np.empty(len(labels), np.int64)
        for label, count, chance in zip(classes, counts, joint, strict=True):
            district[labels == label] = rng.choice(len(chance), count, p=chance / chance.sum())
        return with_times(district, rng)


def gaussian_fields(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Draw [count, points] independent fields with the covariance exp(−distance² / 2).

    Each is a sum of random waves (Rahimi and Recht 2007), which takes time in proportion to the
    number of points, where factorising their covariance would take its cube.
    """
    phases = rng.normal(size=(WAVES, 2)) @ (points - points.mean(axis=0)).T
    waves = np.concatenate([np.cos(phases), np.sin(phases)]) / sqrt(WAVES)
    return np.asarray(rng.normal(size=(count, 2 * WAVES)) @ waves)


def with_totals(odds: Floats, rows: Floats, columns: Floats) -> Floats:
    """Scale a positive table's rows and columns in turn until they have the given sums."""
    by_column = np.ones(len(columns))
    for _ in range(MOST_RESCALINGS):
        by_row = rows / (odds @ by_column)
        sums = by_row @ odds
        error = np.abs(sums * by_column - columns).sum()
        by_column = columns / sums
        if error < TOLERANCE:
            break
    return np.asarray(by_row[:, None] * odds * by_column)
