"""A fitted curve of how traffic rises and falls over the week."""

import json

import numpy as np
from numpy.typing import NDArray

from maps.io.paths import EMBEDDED

_HARMONICS = 5
_KIND_OF_DAY = [0, 0, 0, 0, 0, 1, 2]  # Monday to Friday share one daily curve.


def week_profile() -> NDArray[np.float64]:
    """Return the traffic in each of the 168 hours from Monday 00:00, scaled to a mean of 1."""
    weights = json.loads((EMBEDDED / "week.json").read_text(encoding="utf-8"))
    profile = np.exp(_design_matrix() @ weights)
    return np.asarray(profile / profile.mean())


def fit_week(traffic: NDArray[np.float64]) -> list[float]:
    """Fit the logarithm of 168 hourly figures, and return the coefficients for `week.json`."""
    # Busy hours weigh more, as they do in a Poisson fit.
    weight = np.sqrt(traffic)
    fitted = np.linalg.lstsq(_design_matrix() * weight[:, None], np.log(traffic) * weight)[0]
    return [round(float(value), 3) for value in fitted]


def _design_matrix() -> NDArray[np.float64]:
    """Return a row for each hour, with a level for each day and harmonics for each kind of day."""
    angle = np.outer(np.arange(24) + 0.5, np.arange(1, _HARMONICS + 1)) * 2 * np.pi / 24
    waves = np.hstack([np.cos(angle), np.sin(angle)])
    levels = np.kron(np.eye(7), np.ones((24, 1)))
    return np.hstack([levels, np.kron(np.eye(3)[_KIND_OF_DAY], waves)])
