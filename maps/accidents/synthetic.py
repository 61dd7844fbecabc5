"""Synthetic accidents, drawn from a small model that `maps.fit_accidents` fits to real ones."""

import json
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from maps.districts.load import load_districts
from maps.io.crs import NATIONAL_GRID
from maps.io.paths import EMBEDDED

MODEL_FILE = EMBEDDED / "accident_model.json"

# Each is drawn given the one before it.
CHAIN = (("light", "hour"), ("weather", "light"), ("surface", "weather"))

# The records stand in for a file, so they do not change with a run's seed.
_SEED = 2015


def synthesize(count: int, districts: gpd.GeoDataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Records for any map, the same on every call, and notes on them."""
    model = json.loads(MODEL_FILE.read_text(encoding="utf-8"))
    rng = np.random.default_rng(_SEED)
    weights, district_effects, notes = _on_map(model, districts, rng)

    first = np.zeros(count, np.int8)
    drawn = {"district": _draw(rng, [weights], first)}
    drawn["weekday"] = _draw(rng, [np.sum(model["hour_by_weekday"], axis=1)], first)
    drawn["hour"] = _draw(rng, model["hour_by_weekday"], drawn["weekday"])
    for feature, given in CHAIN:
        drawn[feature] = _draw(rng, model[f"{feature}_by_{given}"], drawn[given])

    effects = {**model["severity_effects"], "district": district_effects}
    log_odds = np.tile(np.float32(model["severity_intercept"]), (count, 1))
    for feature, values in drawn.items():
        log_odds += np.array(effects[feature], np.float32)[values]
    fatal, serious = np.exp(log_odds).T
    chance = rng.random(count) * (fatal + serious + 1)
    drawn["severity"] = (chance >= fatal).astype(np.int16) + (chance >= fatal + serious)
    second = drawn["hour"].astype(np.int32) * 3600 + 60 * rng.integers(60, size=count)
    return pd.DataFrame({**drawn, "second": second}), notes


def _draw(rng: np.random.Generator, weights: ArrayLike, given: NDArray[Any]) -> NDArray[np.int16]:
    """For each entry of `given`, a column drawn by the weights in that row."""
    drawn = np.zeros(len(given), np.int16)
    for value, row in enumerate(np.asarray(weights, float)):
        if (these := given == value).any():
            drawn[these] = rng.choice(len(row), size=np.count_nonzero(these), p=row / row.sum())
    return drawn


def _on_map(
    model: dict[str, Any], districts: gpd.GeoDataFrame, rng: np.random.Generator
) -> tuple[NDArray[np.float64], NDArray[np.float64], list[str]]:
    """The weight of each district of this map, its effect on severity, and notes."""
    codes = list(model["districts"])
    counts = np.array(list(model["districts"].values()), float)
    effects = np.array(model["severity_effects"]["district"])
    if districts["code"].tolist() == codes:
        return counts, effects, []

    if districts.crs == NATIONAL_GRID:
        # Another vintage, or wards: each fitted district shares out its accidents by area.
        fitted = np.asarray(load_districts().set_index("code").geometry[codes])
        shapes = districts.geometry.to_numpy()
        own, under = shapely.STRtree(fitted).query(shapes, predicate="intersects")
        common = shapely.area(shapely.intersection(shapes[own], fitted[under]))
        shared = counts[under] * common / shapely.area(fitted[under])
        weights = np.bincount(own, shared, len(shapes)).astype(float)
        if weights.any():
            totals = np.zeros((len(shapes), 2))
            np.add.at(totals, own, shared[:, None] * effects[under])
            return weights, totals / np.maximum(weights, 1e-12)[:, None], []

    note = (
        "The synthetic accidents follow a model of Great Britain, which this map is not in. "
        "Every district is equally likely, with the severity of a random British one."
    )
    like = rng.choice(len(codes), size=len(districts), p=counts / counts.sum())
    return np.ones(len(districts)), effects[like], [note]
