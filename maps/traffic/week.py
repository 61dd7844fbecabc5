"""How traffic rises and falls over the week."""

import json

import numpy as np
from numpy.typing import NDArray

from maps.io.paths import EMBEDDED

_HARMONICS = 5
_SHAPE_OF_DAY = [0, 0, 0, 0, 0, 1, 2]  # working day, Saturday, Sunday


def week_profile() -> NDArray[np.float64]:
    """Traffic in each of the 168 hours from Monday 00:00, with a mean of 1."""
    weights = json.loads((EMBEDDED / "week.json").read_text(encoding="utf-8"))
    profile = np.exp(_terms() @ weights)
    return np.asarray(profile / profile.mean())


def fit_week(traffic: NDArray[np.float64]) -> list[float]:
    """Fit the logarithm of 168 hourly figures: a level for each day, and waves by kind of day."""
    # Busy hours weigh more, as they do in a Poisson fit.
    weight = np.sqrt(traffic)
    fitted = np.linalg.lstsq(_terms() * weight[:, None], np.log(traffic) * weight)[0]
    return [round(float(value), 3) for value in fitted]


def _terms() -> NDArray[np.float64]:
    angle = np.outer(np.arange(24) + 0.5, np.arange(1, _HARMONICS + 1)) * 2 * np.pi / 24
    waves = np.hstack([np.cos(angle), np.sin(angle)])
    levels = np.kron(np.eye(7), np.ones((24, 1)))
    return np.hstack([levels, np.kron(np.eye(3)[_SHAPE_OF_DAY], waves)])
