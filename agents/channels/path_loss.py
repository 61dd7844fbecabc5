"""Path loss in dB, after 3GPP TR 36.885 (`v2i`) and TR 38.901, Table 7.4.1-1 (`uma` and `rma`).

Each function takes distances along the ground in metres, the frequency in GHz, and whether the
station is in sight. The formulas are also used outside the distances that the standards give.
"""

from collections.abc import Callable
from math import log10, pi
from typing import NamedTuple

import numpy as np

from agents.common.arrays import Floats

LIGHT = 3e8  # metres a second, as TR 38.901 rounds it
ANTENNA_M = 1.5
URBAN_MAST_M, RURAL_MAST_M = 25.0, 35.0
BUILDING_M, STREET_M = 5.0, 20.0  # The mean height and width in the countryside.


def v2i(ground: Floats, ghz: float, in_sight: bool) -> Floats:
    """Return the loss between a vehicle and a mast. It is for 2 GHz, in sight or not."""
    return 128.1 + 37.6 * (_log_distance(ground, URBAN_MAST_M) - 3)


def uma(ground: Floats, ghz: float, in_sight: bool) -> Floats:
    """Return the loss in an urban macro cell."""
    log_distance, carrier = _log_distance(ground, URBAN_MAST_M), 20 * log10(ghz)
    breakpoint_m = 4 * (URBAN_MAST_M - 1) * (ANTENNA_M - 1) * ghz * 1e9 / LIGHT
    near = 22 * log_distance
    far = 40 * log_distance - 9 * log10(breakpoint_m**2 + (URBAN_MAST_M - ANTENNA_M) ** 2)
    clear = 28 + carrier + np.where(ground <= breakpoint_m, near, far)
    return clear if in_sight else np.maximum(clear, 13.54 + 39.08 * log_distance + carrier)


def rma(ground: Floats, ghz: float, in_sight: bool) -> Floats:
    """Return the loss in a rural macro cell."""
    log_distance = _log_distance(ground, RURAL_MAST_M)
    breakpoint_m = 2 * pi * RURAL_MAST_M * ANTENNA_M * ghz * 1e9 / LIGHT
    # Up to the breakpoint the first formula holds. From there the loss grows by 40 dB a decade.
    log_near = np.where(ground <= breakpoint_m, log_distance, log10(breakpoint_m))
    clear: Floats = (
        20 * log10(40 * pi * ghz / 3)
        + (20 + 0.03 * BUILDING_M**1.72) * log_near
        - 0.044 * BUILDING_M**1.72
        + 0.002 * log10(BUILDING_M) * 10**log_near
        + 40 * (log_distance - log_near)
    )
    if in_sight:
        return clear
    at_one_km = (
        161.04
        - 7.1 * log10(STREET_M)
        + 7.5 * log10(BUILDING_M)
        - (24.37 - 3.7 * (BUILDING_M / RURAL_MAST_M) ** 2) * log10(RURAL_MAST_M)
        + 20 * log10(ghz)
        - (3.2 * log10(11.75 * ANTENNA_M) ** 2 - 4.97)
    )
    return np.maximum(clear, at_one_km + (43.42 - 3.1 * log10(RURAL_MAST_M)) * (log_distance - 3))


def _log_distance(ground: Floats, mast_m: float) -> Floats:
    """Return log₁₀ of the metres from the top of a mast to a vehicle's antenna."""
    return 0.5 * np.log10(ground * ground + (mast_m - ANTENNA_M) ** 2)


class Model(NamedTuple):
    """A path loss, and its standard's shadowing as (deviation in dB, decorrelation in metres)."""

    loss: Callable[[Floats, float, bool], Floats]
    shadowing_in_sight: tuple[float, float]
    shadowing_out_of_sight: tuple[float, float]


MODELS = {
    "v2i": Model(v2i, (8, 50), (8, 50)),
    "uma": Model(uma, (4, 37), (6, 50)),
    "rma": Model(rma, (4, 37), (8, 120)),
}
