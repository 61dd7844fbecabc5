"""The paper's own set-up: vehicles hold fixed data and are scattered anew each round."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from agents.common.seeds import own_random
from agents.common.settings import Positive
from agents.mobility.base import PARKED, Itinerary, Leg, WorldInputs, apportion, labels_of

KINDS = ("high", "medium", "low")


@dataclass(frozen=True, kw_only=True)
class Scatter:
    """The high, medium and low vehicles (h-, m- and l-SVs) of Saputra et al.

    In a non-i.i.d. world each kind's records are sorted by label before they are dealt out.

    Attributes:
        fleet_shares: The relative numbers of high, medium and low vehicles.
        data_shares: The relative numbers of training records that each kind holds in all.
    """

    fleet_shares: tuple[Positive, Positive, Positive] = (0.2, 0.3, 0.5)
    data_shares: tuple[Positive, Positive, Positive] = (0.7, 0.25, 0.05)

    def plan(self, terrain: WorldInputs, size: int, rng: np.random.Generator) -> list[Itinerary]:
        """Deal the records to `size` vehicles, and park each in a random district every round.

        Args:
            terrain: The map, the training records and the timetable.
            size: The number of vehicles.
            rng: The source of all draws.
        """
        labels = labels_of(terrain.records)
        inside = terrain.districts.representative_point()
        points = list(zip(inside.x, inside.y, strict=True))

        def legs(random: Callable[[], float]) -> Iterator[Leg]:
            for until in count(terrain.first_round, terrain.schedule.round):
                district = int(random() * len(points))
                yield district, until, PARKED, (points[district],)

        vehicles = apportion(self.fleet_shares, size)
        # A kind that has no vehicle in a tiny fleet takes no records with it.
        shares = [share * (n > 0) for share, n in zip(self.data_shares, vehicles, strict=True)]
        cuts = np.cumsum(apportion(shares, len(labels)))[:-1]
        subsets = np.split(rng.permutation(len(labels)), cuts)
        fleet = []
        for kind, members, rows in zip(KINDS, vehicles, subsets, strict=True):
            if not terrain.iid:
                rows = rows[np.argsort(labels[rows], kind="stable")]
            if members:
                fleet += [
                    Itinerary(kind, legs(own_random(rng)), held)
                    for held in np.array_split(rows, members)
                ]
        return [fleet[index] for index in rng.permutation(size)]
