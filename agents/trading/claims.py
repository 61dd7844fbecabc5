"""All that the provider can learn of the vehicles: their claims, and when their uploads arrive.

The provider holds a `Fleet`, and no world. Strict type checks therefore keep it, and with it every
selector and mechanism, from a vehicle's records, its true ζ and its behaviour.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
import pandas as pd
import simpy
from numpy.typing import NDArray
from scipy.sparse import csr_array

from agents.common.arrays import Floats
from agents.radio.tasks import Steps
from learning.server.staleness import Downloads

if TYPE_CHECKING:
    from learning import LocalLosses  # It would load PyTorch.


class Poll(NamedTuple):
    """The reports that the vehicles send before a selection.

    Attributes:
        vehicles: A row for each vehicle that may be chosen, as in `Reports.vehicles`.
        counts: Their counts η, as in `Reports.counts`.
        connected: How many vehicles have a link, with those that are at work or barred.
    """

    vehicles: pd.DataFrame
    counts: "csr_array[np.int32]"
    connected: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Offers:
    """What the selected vehicles claim at the market. Each array has an entry for each of them.

    Attributes:
        logged: The counts η of their logs, as [vehicle, weekday * districts + district].
        zeta: The logs' ζ.
        unit_cost: ξ, with the price of the joules that the vehicle expects to spend.
        sell: Takes the round's number, the ζ that each vehicle sold, and the deadline. It sets
            them to work, and returns their promises.
    """

    logged: NDArray[np.int32]
    zeta: Floats
    unit_cost: Floats
    sell: Callable[[int, Floats, float], list["Promise"]]


class Delivery(Protocol):
    """What the provider sees of a vehicle's `Task`."""

    deadline: float
    download_began: float | None
    arrived: float | None
    ended: bool


class Promise(NamedTuple):
    """The counts η of the records that a vehicle claims to sell, and its task if it sells any."""

    sold: NDArray[np.int32]
    delivery: Delivery | None


class Fleet(Protocol):
    """The provider's view of the vehicles and the clock. `Sellers` implements and documents it."""

    @property
    def now(self) -> float: ...
    @property
    def download_bytes(self) -> int: ...
    @property
    def upload_bytes(self) -> int: ...
    @property
    def cover(self) -> Callable[[Floats], Floats] | None: ...
    def wait(self, time: float, enough: Callable[[], bool] | None = None) -> Steps: ...
    def pause(self) -> simpy.Event: ...
    def poll(self, excluded: Collection[int], *, motion: bool) -> Poll: ...
    def count_selection(self) -> None: ...
    def loss(self, vehicle: int) -> float: ...
    def positions(self, chosen: Sequence[int]) -> list[tuple[int, float, float, bool]]: ...
    def offers(self, vehicles: list[int], seconds: float) -> Offers: ...
    def deliver(self, number: int, vehicles: list[int], downloads: Downloads) -> "LocalLosses": ...
    def call_off(self) -> None: ...
