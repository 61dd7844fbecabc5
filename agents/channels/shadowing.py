"""Log-normal shadowing as a function of place, with Gudmundson's exponential correlation."""

from functools import lru_cache
from math import log, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from agents.common.arrays import Floats

NODES = 1024  # along each side of the field, which then repeats; a power of two
NODES_PER_DECORRELATION = 10
# Interpolation between the nodes leaves this share of their variance, on average.
_KEPT_VARIANCE = 0.94


class Shadowing:
    """A Gaussian field in dB. Two places r metres apart correlate by exp(−r / `decorrelation_m`).

    It is drawn once on a square lattice, and repeats after about 100 decorrelation distances.
    """

    def __init__(self, deviation_db: float, decorrelation_m: float, seed: int) -> None:
        self._nodes_per_metre = NODES_PER_DECORRELATION / decorrelation_m
        self._field = _draw_field(deviation_db, seed)

    def at(self, points: Floats) -> Floats:
        """Return the added loss in dB at [n, 2] points, by bilinear interpolation."""
        x, y = points[:, 0] * self._nodes_per_metre, points[:, 1] * self._nodes_per_metre
        column, row = np.floor(x), np.floor(y)
        east, north = x - column, y - row
        wrap, stride, field = NODES - 1, NODES + 1, self._field
        node = (column.astype(np.intp) & wrap) * stride + (row.astype(np.intp) & wrap)
        west_edge = field[node] + north * (field[node + 1] - field[node])
        node += stride
        east_edge = field[node] + north * (field[node + 1] - field[node])
        loss: Floats = west_edge + east * (east_edge - west_edge)
        return loss


@lru_cache(maxsize=4)  # A run surveys its channel with seed 0 and its own seed, and then uses it.
def _draw_field(deviation_db: float, seed: int) -> NDArray[np.float32]:
    """Return the field's value at each node, row by row, with the first row and column repeated."""
    lag = np.minimum(np.arange(NODES), NODES - np.arange(NODES))
    # Interpolation also lengthens the correlation, so the nodes' own is a little shorter.
    length = NODES_PER_DECORRELATION / (1 - log(_KEPT_VARIANCE))
    spectrum = fft.rfft2(np.exp(-np.hypot(lag[:, None], lag) / length)).real
    noise = np.random.default_rng(seed).standard_normal((NODES, NODES))
    field = fft.irfft2(fft.rfft2(noise) * np.sqrt(spectrum.clip(0)))
    field = (field - field.mean()) * deviation_db / (field.std() * sqrt(_KEPT_VARIANCE))
    return np.pad(field, (0, 1), mode="wrap").astype(np.float32).ravel()
