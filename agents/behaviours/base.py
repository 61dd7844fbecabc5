"""The interface of a behaviour, and the draw of the vehicles that take it up."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt, Le

from learning.clients.cheating import LocalBehaviour

HONEST = "honest"


@dataclass(kw_only=True, eq=False)
class Behaviour(LocalBehaviour):
    """The base of all behaviours. A subclass writes `upload`, `training_labels` or `claim_classes`.

    Attributes:
        share: The share of the fleet that behaves so. The rest is honest.
        claimed_zeta: A cheat adds invented records to its log until it has at least this ζ.
            With None it reports its log truthfully.
    """

    share: Annotated[float, Ge(0), Le(1)] = 0.3
    claimed_zeta: Annotated[float, Gt(0), Le(1)] | None = 1.0

    @property
    def name(self) -> str:
        """Its name in the tables, such as `flip_labels` for the class `FlipLabels`."""
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", type(self).__name__).lower()

    @property
    def is_useful(self) -> bool:
        """Whether its upload is the honest product of its records, so that they have a value."""
        kind = type(self)
        honest = (
            kind.upload is LocalBehaviour.upload
            and kind.training_labels is LocalBehaviour.training_labels
        )
        return self.trains and honest

    def members(self) -> Sequence["Behaviour"]:
        """Return the behaviours that the cheats take up in equal parts."""
        return [self]


@dataclass(kw_only=True, eq=False)
class Honest(Behaviour):
    """No vehicle cheats, whatever `share` is."""

    def members(self) -> Sequence[Behaviour]:
        """Return no behaviour."""
        return []


@dataclass(kw_only=True, eq=False)
class Overstate(Behaviour):
    """Overstates its log, and then trains honestly on the records that it truly has."""


def count_cheats(behaviour: Behaviour, size: int) -> int:
    """Return the behaviour's share of a fleet of `size` vehicles, to the nearest vehicle."""
    return int(behaviour.share * size + 0.5)


def draw_cheats(behaviour: Behaviour, size: int, rng: np.random.Generator) -> dict[int, Behaviour]:
    """Return the behaviour of each cheat in a fleet of `size` vehicles, by its number.

    The draw does not depend on the behaviour, and a larger share adds to a smaller one's cheats.
    """
    cheats = rng.permutation(size)[: count_cheats(behaviour, size)].tolist()
    return dict(zip(cheats, cycle(behaviour.members()), strict=False))
