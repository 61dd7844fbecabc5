"""The attack "A Little Is Enough" (after Baruch, Baruch and Goldberg 2019, arXiv 1902.06156)."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Annotated

from annotated_types import Ge

from agents.behaviours.base import Behaviour
from learning.clients.cheating import Situation

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(kw_only=True, eq=False)
class Alie(Behaviour):
    """The cheats of a round all send the mean of their honest changes, less z standard deviations.

    Attributes:
        z: The number of standard deviations. None takes the most that stays within a majority.
    """

    z: Annotated[float, Ge(0)] | None = None

    def upload(self, situation: Situation) -> Tensor:
        """Return the download, moved by the cheats' common change."""
        changes = situation.accomplices
        z = largest_z(situation.updates, len(changes)) if self.z is None else self.z
        return situation.downloaded + changes.mean(dim=0) - z * changes.std(dim=0, correction=0)


def largest_z(updates: int, cheats: int) -> float:
    """Return z = Φ⁻¹((n − m − s) / (n − m)), where s = ⌊n/2 + 1⌋ − m honest updates must agree.

    The formula has no value for cheats that hold a majority, which then take the z of the largest
    minority. It is never below 0.
    """
    cheats = min(cheats, updates // 2)
    honest, supporters = updates - cheats, updates // 2 + 1 - cheats
    return NormalDist().inv_cdf(max((honest - supporters) / honest, 0.5))
