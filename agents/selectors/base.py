"""The interface of a selector, and the guard on what it answers."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from operator import index

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from agents.errors import AgentError


@dataclass(frozen=True, kw_only=True, eq=False)
class Reports:
    """What the connected vehicles tell the provider. It never sees their records.

    `vehicles` is indexed by vehicle, with the columns district, significant, zeta, records,
    megabits (the link's rate now) and uptime (the share of the time connected so far).
    `counts` has η in the same order, with column `weekday * districts + district`.
    `loss(vehicle)` sends it the global model and returns the loss on its log.
    """

    round: int
    vehicles: pd.DataFrame
    counts: "csr_array[np.int32]"
    loss: Callable[[int], float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """How the round went for one selected vehicle.

    `outcome` is delivered, missed_deadline, not_bought or no_data. `counts` is η of the `records`
    that it sold. The losses, and the `seconds` from contract to arrival, need a delivery.
    """

    vehicle: int
    outcome: str
    records: int
    paid: float
    counts: NDArray[np.int32]
    loss: float | None = None
    rms_loss: float | None = None
    seconds: float | None = None
    deadline_seconds: float | None = None

    @property
    def delivered(self) -> bool:
        return self.outcome == "delivered"


class Selector:
    """Subclass this and write `select`. A selector may keep state from round to round."""

    def select(self, reports: Reports, count: int, rng: np.random.Generator) -> Iterable[int]:
        """At most `count` of `reports.vehicles.index`. Draw random numbers from `rng` alone."""
        raise NotImplementedError(f"{type(self).__name__} must define select")

    def observe(self, outcomes: Sequence[Outcome]) -> None:
        """Learn how the round ended."""


def highest(scores: "pd.Series[float]", count: int, rng: np.random.Generator) -> list[int]:
    """The vehicles with the highest scores, with ties broken by a draw."""
    order = np.lexsort((rng.random(len(scores)), -scores.to_numpy()))
    return [int(vehicle) for vehicle in scores.index[order[:count]]]


def draw(weights: "pd.Series[float]", count: int, rng: np.random.Generator) -> list[int]:
    """Vehicles drawn one by one in proportion to their weights; those of weight 0 come last."""
    return highest(weights / rng.exponential(size=len(weights)), count, rng)


def choose(selector: Selector, reports: Reports, count: int, rng: np.random.Generator) -> list[int]:
    """Ask `selector`, and refuse an answer that breaks the rules."""
    name = f"selector {type(selector).__name__}, round {reports.round}"
    connected = reports.vehicles.index
    answer = selector.select(reports, count, rng) if len(connected) else []
    try:
        chosen = [index(vehicle) for vehicle in answer]
    except TypeError:
        raise AgentError(
            f"{name}: select returned a {type(answer).__name__} that does not list vehicles. "
            "Return whole numbers from reports.vehicles.index."
        ) from None
    if offline := [vehicle for vehicle in chosen if vehicle not in connected]:
        raise AgentError(
            f"{name}: vehicle {offline[0]} is offline or does not exist. "
            "Choose from reports.vehicles.index."
        )
    if len(set(chosen)) < len(chosen):
        raise AgentError(f"{name}: it chose a vehicle twice. Choose each at most once.")
    if len(chosen) > count:
        raise AgentError(f"{name}: it chose {len(chosen)} vehicles. Choose at most {count}.")
    return chosen
