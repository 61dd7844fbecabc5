"""A forecast of whether a vehicle's update will arrive in time, made from the reports alone."""

from math import exp, isinf

import numpy as np
import pandas as pd
import scipy  # Its submodules load on first use, so that checking settings stays quick.

from agents.common.arrays import Floats
from agents.selectors.base import Reports

# The provider does not know the route, so it tries these turns from the heading, in degrees.
TURNS = np.array([0.0, -30.0, 30.0, -90.0, 90.0])
TURN_CHANCES = np.array([0.5, 0.2, 0.2, 0.05, 0.05])
STEPS = 48  # The map is read this many times on each path, and time goes in as many steps.
SHADOW_METRES = 50.0  # The gap between the present rate and the map's fades over this distance.
MOTION_SECONDS = 600.0  # The present motion says little about a task that starts much later.
STEADY_DOUBT = 0.1  # This is the error in the logarithm of the time, where the rate is known.


class Arrival:
    """Forecasts the tasks of some vehicles, by driving each on through the provider's map.

    On each of a few straight paths, the vehicle downloads, trains and uploads at the map's rates,
    and a hole in the cover makes a transfer start again. The time that this takes is the median of
    a log-normal time. With no map, or long before the contracts, the forecast is instead that the
    rate stays as it is, and that the vehicle has a link with the chance of its uptime.

    Args:
        reports: The round's reports.
        vehicles: The rows of `reports.vehicles` to forecast.
        doubt: The standard deviation of the logarithm of a moving vehicle's time.
    """

    def __init__(self, reports: Reports, vehicles: pd.DataFrame, doubt: float) -> None:
        self._deadline = reports.deadline_seconds
        self._down, self._up = reports.download_bytes * 8e-6, reports.upload_bytes * 8e-6
        self._present, self._training, self._uptime = (
            vehicles[["megabits", "training_seconds", "uptime"]].to_numpy(float).T
        )
        self._trust = 0.0
        if reports.cover is not None and not isinf(self._deadline):
            self._trust = exp(-reports.wait_seconds / MOTION_SECONDS)
            # Looking past the deadline tells a near miss from a hopeless one.
            self._step = 2 * self._deadline / STEPS
            seconds = reports.wait_seconds + (np.arange(STEPS) + 0.5) * self._step
            metres = np.outer(vehicles["speed"], seconds)
            self._rates = _rates_ahead(reports, vehicles, metres)
            self._doubt = np.where(vehicles["speed"] > 0, doubt, STEADY_DOUBT)

    def chances(self, sharers: int = 1) -> Floats:
        """Return each vehicle's chance to deliver, if so many transfers share its band equally."""
        with np.errstate(divide="ignore"):
            steady = self._training + sharers * (self._down + self._up) / self._present
        usual: Floats = self._uptime * self._in_time(steady, STEADY_DOUBT)
        if not self._trust:
            return usual
        rates = self._rates / sharers
        downloaded = transfer_ends(rates, self._step, np.zeros(rates.shape[:2]), self._down)
        arrived = transfer_ends(rates, self._step, downloaded + self._training[:, None], self._up)
        ahead: Floats = self._in_time(arrived, self._doubt[:, None]) @ TURN_CHANCES
        return self._trust * ahead + (1 - self._trust) * usual

    def _in_time(self, seconds: Floats, doubt: Floats | float) -> Floats:
        """Return the chance that a log-normal time with the median `seconds` meets the deadline."""
        with np.errstate(divide="ignore", invalid="ignore"):
            chance = scipy.special.ndtr(np.log(self._deadline / seconds) / doubt)
        return np.where(np.isinf(seconds), 0.0, chance)


def _rates_ahead(reports: Reports, vehicles: pd.DataFrame, metres: Floats) -> Floats:
    """Return the expected megabits a second, as [vehicle, turn, step], after driving `metres`."""
    assert reports.cover is not None
    here = vehicles[["x", "y"]].to_numpy(float)
    angles = np.radians(vehicles["heading"].to_numpy(float)[:, None] + TURNS)
    directions = np.stack([np.sin(angles), np.cos(angles)], axis=-1)
    points = here[:, None, None] + metres[:, None, :, None] * directions[:, :, None]
    mapped = reports.cover(points.reshape(-1, 2)).reshape(points.shape[:3])
    # The map knows no shadowing, so the measured rate is the better guide close by.
    near = np.exp(-metres / SHADOW_METRES)[:, None]
    blend = near * vehicles["megabits"].to_numpy(float)[:, None, None] + (1 - near) * mapped
    return np.where((mapped > 0) | (near > 0.5), blend, 0.0)


def transfer_ends(rates: Floats, step: float, start: Floats, megabits: float) -> Floats:
    """Return when each transfer ends, or infinity if it outlasts its rates.

    Args:
        rates: Megabits a second in each step, along the last axis. At 0 a transfer starts again.
        step: The seconds of a step.
        start: When each transfer begins, in seconds from the first step's start.
        megabits: The size of a transfer.
    """
    sent, ends = np.zeros(start.shape), np.full(start.shape, np.inf)
    for number in range(rates.shape[-1]):
        rate, until = rates[..., number], (number + 1) * step
        sent = np.where(rate > 0, sent + rate * np.clip(until - start, 0, step), 0.0)
        done = (sent > megabits) & np.isinf(ends)
        ends[done] = until - (sent[done] - megabits) / rate[done]
    return ends
