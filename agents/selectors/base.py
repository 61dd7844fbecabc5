"""The interface of a selector, two ways to pick by score, and the check of its answer."""

from collections import Counter
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from math import inf
from operator import index

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from agents.common.errors import AgentError


@dataclass(frozen=True, kw_only=True, eq=False)
class Reports:
    """What the connected vehicles tell the provider. It never sees their records, and a cheat lies.

    Attributes:
        round: The round's number, from 1.
        vehicles: A row for each connected vehicle, indexed by its number in rising order. The
            columns are `district` (the code of where it is), `significant` (whether that lies in
            a significant area), `zeta` (its log's ζ, from 0 to 1), `records` (the size of its
            log), `megabits` (its link's rate now, per second) and `uptime` (the share of the time
            so far in which it was connected). Further columns are `x` and `y` (where it is, in the
            map's metres), `speed` (metres a second), `heading` (degrees clockwise from the y
            axis), `station` (the one that serves it, or -1 where no band is shared),
            `records_per_second` (its processor's speed), `training_seconds` (for its whole log)
            and `reputation` (the share of its audits that it passed). Vehicles that are still at
            work, or that audits have barred, are left out.
        counts: The logs' counts η, with rows in the order of `vehicles` and the column
            `weekday * districts + district`. Monday is weekday 0.
        loss: Takes a vehicle's number and returns the global model's mean loss on its log, or 0
            for an empty log. Each call costs a download of the model, but no simulated time.
        wait_seconds: The time from now until the contracts, when the download starts.
        deadline_seconds: The time from the contracts until a vehicle gives up.
        download_bytes: The size of the global model.
        upload_bytes: The size of an update.
        cover: The provider's map of cover. It takes [n, 2] points in the map's metres, and returns
            the usual megabits a second at each, or 0 where there is no link. It knows nothing of
            shadowing. It is None if links do not depend on the place, as with `channel=spells`.
        places: The most vehicles that may be chosen, which is N less those still at work.
    """

    round: int
    vehicles: pd.DataFrame
    counts: "csr_array[np.int32]"
    loss: Callable[[int], float]
    wait_seconds: float = 0.0
    deadline_seconds: float = inf
    download_bytes: int = 0
    upload_bytes: int = 0
    cover: Callable[[NDArray[np.float64]], NDArray[np.float64]] | None = None
    places: int = 0


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """How the round ended for one selected vehicle.

    Attributes:
        vehicle: The vehicle's number.
        outcome: "delivered", "missed_deadline", "rejected" (its update arrived, and was neither
            used nor paid), "not_bought" (it sold nothing of its log) or "no_data" (its log was
            empty).
        records: How many records it sold, whether or not it delivered.
        paid: The money that it was paid, which is 0 unless it delivered.
        counts: The counts η of the records sold, in the layout of a row of `Reports.counts`.
        loss: Its trained model's mean loss on those records. None unless it delivered.
        rms_loss: The root mean square of those records' losses. None unless it delivered.
        seconds: The seconds from the contract to the update's arrival. None unless it arrived.
        deadline_seconds: The time from the contract to the deadline. None if it sold nothing.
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
        """Whether the vehicle's update arrived by the deadline, and was accepted."""
        return self.outcome == "delivered"


class Selector:
    """The base of all selectors. A subclass writes `select`, and may keep state between rounds."""

    def select(self, reports: Reports, count: int, rng: np.random.Generator) -> Iterable[int]:
        """Choose the vehicles of a round. This is not called if no vehicle is connected.

        Args:
            reports: What the connected vehicles report.
            count: The most vehicles that may be chosen, which is N less those still at work.
            rng: The only source of random numbers to use, so that a run can be repeated.

        Returns:
            Up to `count` different vehicle numbers from `reports.vehicles.index`.
        """
        raise NotImplementedError(f"{type(self).__name__} must define select")

    def observe(self, outcomes: Sequence[Outcome]) -> None:
        """Take note of how a round ended. This is called after every round.

        Args:
            outcomes: One for each selected vehicle, in the order chosen. With `protocol=buffered`,
                one for each vehicle whose part ended in this round, whenever it was chosen.
        """


def highest(scores: "pd.Series[float]", count: int, rng: np.random.Generator) -> list[int]:
    """Return the `count` vehicles with the highest scores, best first. A draw breaks ties."""
    order = np.lexsort((rng.random(len(scores)), -scores.to_numpy()))
    return [int(vehicle) for vehicle in scores.index[order[:count]]]


def draw(weights: "pd.Series[float]", count: int, rng: np.random.Generator) -> list[int]:
    """Draw `count` different vehicles in proportion to their weights. A weight of 0 comes last."""
    # Ranking by weight over an exponential number equals drawing one by one without replacement.
    return highest(weights / rng.exponential(size=len(weights)), count, rng)


def choose(selector: Selector, reports: Reports, count: int, rng: np.random.Generator) -> list[int]:
    """Ask `selector` for up to `count` vehicles, and return its answer once it is checked."""
    answer = selector.select(reports, count, rng) if len(reports.vehicles) and count else []
    name = f"selector {type(selector).__name__}, round {reports.round}"
    return checked_choice(answer, reports.vehicles.index, count, name)


def checked_choice(
    answer: Iterable[int], eligible: Container[int], count: int, name: str
) -> list[int]:
    """Return a choice of vehicles as a list. An error opens with the `name` of who made it.

    Raises:
        AgentError: If the answer is not a list of vehicle numbers, names a vehicle that is not
            eligible or one twice, or has more than `count`.
    """
    try:
        chosen = [index(vehicle) for vehicle in answer]
    except TypeError:
        raise AgentError(
            f"{name}: its choice is a {type(answer).__name__} that does not list vehicles. "
            "Give whole numbers from reports.vehicles.index."
        ) from None
    if unfit := [vehicle for vehicle in chosen if vehicle not in eligible]:
        raise AgentError(
            f"{name}: vehicle {unfit[0]} is offline or does not exist, or is at work or barred. "
            "Choose from reports.vehicles.index."
        )
    if twice := [vehicle for vehicle, times in Counter(chosen).items() if times > 1]:
        raise AgentError(
            f"{name}: it chose a vehicle twice ({twice[0]}). Choose each at most once."
        )
    if len(chosen) > count:
        raise AgentError(f"{name}: it chose {len(chosen)} vehicles. Choose at most {count}.")
    return chosen
