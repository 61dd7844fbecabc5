"""Which conditions are compared with which."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from scipy.cluster.hierarchy import DisjointSet

from sim.comparison.factors import Condition, order

ALL_PAIRS = 12  # a factor with more levels is compared with its baseline only


@dataclass(frozen=True)
class Contrast:
    """Condition `level` minus condition `against`, which differ in the factors `changed`.

    All three are places in their lists. The page and LaTeX show the `main` contrasts.
    """

    changed: tuple[int, ...]
    level: int
    against: int
    main: bool


def contrasts_of(factors: Sequence[str], conditions: Sequence[Condition]) -> list[Contrast]:
    """Pairs that differ in one factor, then the nearest pairs between groups that those leave.

    A method that sets the selector, for one, never differs from another selector in one factor.
    `conditions` are in order, so the first of a group is its baseline.
    """
    contrasts = list(_simple(conditions))
    linked = DisjointSet(range(len(conditions)))
    for contrast in contrasts:
        linked.merge(contrast.level, contrast.against)
    places = sorted(range(len(conditions)), key=lambda c: order(factors, conditions[c])[::-1])
    while linked.n_subsets > 1:
        gaps = [
            Contrast(_changed(conditions[level], conditions[against]), level, against, True)
            for against, level in combinations(places, 2)
            if not linked.connected(level, against)
        ]
        fewest = min(len(gap.changed) for gap in gaps)
        nearest = [gap for gap in gaps if len(gap.changed) == fewest]
        for gap in sorted(nearest, key=lambda gap: gap.changed):
            contrasts.append(gap)
            linked.merge(gap.level, gap.against)
    return contrasts


def groups_of(conditions: Sequence[Condition], changed: Sequence[int]) -> list[list[int]]:
    """The places of conditions that agree in every factor but `changed`."""
    groups = defaultdict(list)
    for place, condition in enumerate(conditions):
        groups[tuple(level for i, level in enumerate(condition) if i not in changed)].append(place)
    return list(groups.values())


def _simple(conditions: Sequence[Condition]) -> Iterator[Contrast]:
    for factor in range(len(conditions[0]) if conditions else 0):
        for group in groups_of(conditions, [factor]):
            for against, level in combinations(group, 2):
                if against == group[0] or len(group) <= ALL_PAIRS:
                    yield Contrast((factor,), level, against, against == group[0])


def _changed(one: Condition, other: Condition) -> tuple[int, ...]:
    return tuple(place for place, level in enumerate(one) if level != other[place])
