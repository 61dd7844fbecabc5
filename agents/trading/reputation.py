"""The provider's memory of its audits. It bars vehicles before any selector sees them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(kw_only=True, eq=False)
class Reputation:
    """Counts each vehicle's audits, and bars one for a while if it fails several in a row.

    A vehicle comes back on probation: one pass clears it, and one failure bars it twice as long.

    Attributes:
        failures: So many failures in a row bar a vehicle. None never bars one.
        ban_rounds: The length of a vehicle's first ban.
        bans: How often each vehicle has been barred.
    """

    failures: int | None = None
    ban_rounds: int = 20

    def __post_init__(self) -> None:
        self.bans: Counter[int] = Counter()
        self._audited: Counter[int] = Counter()
        self._passed: Counter[int] = Counter()
        self._failed_in_a_row: Counter[int] = Counter()
        self._barred_until: dict[int, float] = {}
        self._now = 0.0

    def advance(self, rounds: float) -> None:
        """Let time pass. A round that offers only some of the places counts as that share."""
        self._now += rounds

    def record(self, vehicle: int, *, passed: bool) -> None:
        """Count an audit of a vehicle's update."""
        self._audited[vehicle] += 1
        self._passed[vehicle] += passed
        self._failed_in_a_row[vehicle] = 0 if passed else self._failed_in_a_row[vehicle] + 1
        if self.failures and self._failed_in_a_row[vehicle] >= self.failures:
            self._barred_until[vehicle] = self._now + self.ban_rounds * 2 ** self.bans[vehicle]
            self.bans[vehicle] += 1

    def barred(self) -> list[int]:
        """Return the vehicles that may not be selected now."""
        return [vehicle for vehicle, until in self._barred_until.items() if until > self._now]

    def of(self, vehicles: Iterable[int]) -> NDArray[np.float64]:
        """Return each vehicle's share of audits passed. All start with one pass, and so at 1."""
        passed, audited = self._passed, self._audited
        return np.array(
            [(passed[v] + 1) / (audited[v] + 1) if v in audited else 1.0 for v in vehicles]
        )
