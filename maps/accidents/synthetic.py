"""Draw synthetic accidents from the small model that `maps.fit_accidents` fits to real ones."""

import json
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from maps.districts.load import load_districts
from maps.districts.locate import overlaps
from maps.io.cells import Floats
from maps.io.crs import NATIONAL_GRID
from maps.io.paths import EMBEDDED

MODEL_FILE = EMBEDDED / "accident_model.json"

# In each pair, the first feature is drawn given the second.
CHAIN = (("light", "hour"), ("weather", "light"), ("surface", "weather"))

# The records stand in for a file, so they do not change with a run's seed.
_SEED = 2015


def synthesize(count: int, districts: gpd.GeoDataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Draw `count` records for any map. Every call gives the same ones.

    Returns:
        The records, with the columns of `Accidents.records`, and notes on them.
    """
    model = json.loads(MODEL_FILE.read_text(encoding="utf-8"))
    rng = np.random.default_rng(_SEED)
    weights, district_effects, notes = _district_parameters(model, districts, rng)

    unconditional = np.zeros(count, np.int8)
    drawn = {"district": _draw(rng, [weights], unconditional)}
    drawn["weekday"] = _draw(rng, [np.sum(model["hour_by_weekday"], axis=1)], unconditional)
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
    """Draw a column of `weights` for each entry of `given`, which names the row to draw from."""
    drawn = np.zeros(len(given), np.int16)
    for value, row in enumerate(np.asarray(weights, float)):
        if (these := given == value).any():
            drawn[these] = rng.choice(len(row), size=np.count_nonzero(these), p=row / row.sum())
    return drawn


def _district_parameters(
    model: dict[str, Any], districts: gpd.GeoDataFrame, rng: np.random.Generator
) -> tuple[Floats, Floats, list[str]]:
    """Carry the model's parameters for the 2019 districts over to this map.

    Returns:
        Each district's weight, its log-odds of fatal and serious with shape (districts, 2), and
        notes.
    """
    codes = list(model["districts"])
    counts = np.array(list(model["districts"].values()), float)
    effects = np.array(model["severity_effects"]["district"])
    if districts["code"].tolist() == codes:
        return counts, effects, []

    if districts.crs == NATIONAL_GRID:
        # On another map of Britain, each fitted district shares out its accidents by area.
        fitted = np.asarray(load_districts().set_index("code").geometry[codes])
        shapes = districts.geometry.to_numpy()
        own, under, common = overlaps(shapes, fitted)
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
    borrowed = rng.choice(len(codes), size=len(districts), p=counts / counts.sum())
    return np.ones(len(districts)), effects[borrowed], [note]
