"""The interface of a partition, and the two that pay no regard to a sample's class."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from agents.common.arrays import Ints
from agents.common.errors import AgentError
from agents.common.settings import DAY, HOUR
from maps.traffic.week import week_profile


class Partition:
    """The base of all partitions. A subclass writes `place`, `deal` or both."""

    def place(
        self,
        labels: Ints,
        districts: gpd.GeoDataFrame,
        recorded: pd.DataFrame | None,
        rng: np.random.Generator,
    ) -> pd.DataFrame:
        """Give each training sample a place and a time of the week, from which ζ is measured.

        By default these are the recorded ones, or else follow the traffic.

        Args:
            labels: [n] the class of each training sample, from 0.
            districts: The map, as in `maps.Inputs`. A district's number is its row.
            recorded: The places and times that the data itself gives, or None.
            rng: The only source of random numbers to use, so that a run can be repeated.

        Returns:
            A row for each sample, with its district, its weekday (0 is Monday) and its second
            since midnight.
        """
        return Uniform().place(labels, districts, None, rng) if recorded is None else recorded

    def deal(self, labels: Ints, vehicles: int, rng: np.random.Generator) -> Sequence[Ints] | None:
        """Hand the training samples straight to the vehicles, which then log nothing else.

        Args:
            labels: [n] the class of each training sample, from 0.
            vehicles: The size of the fleet.
            rng: The only source of random numbers to use.

        Returns:
            The rows that each vehicle holds for the whole run. By default it returns None, and the
            vehicles collect samples by driving past them.
        """
        return None


@dataclass(frozen=True, kw_only=True)
class Recorded(Partition):
    """Leaves each sample where and when the data says that it happened."""

    def place(
        self,
        labels: Ints,
        districts: gpd.GeoDataFrame,
        recorded: pd.DataFrame | None,
        rng: np.random.Generator,
    ) -> pd.DataFrame:
        """Return the recorded places, or raise `AgentError` if the data has none."""
        if recorded is None:
            raise AgentError(
                "partition=recorded needs samples with a place and a time, and this dataset has "
                "none. Choose regional, uniform, iid, dirichlet or shards."
            )
        return recorded


@dataclass(frozen=True, kw_only=True)
class Uniform(Partition):
    """Lays samples on the map by the distance driven, without regard to their class."""

    def place(
        self,
        labels: Ints,
        districts: gpd.GeoDataFrame,
        recorded: pd.DataFrame | None,
        rng: np.random.Generator,
    ) -> pd.DataFrame:
        """Draw each sample's district and time. See `Partition.place`."""
        shares = traffic_shares(districts)
        return with_times(rng.choice(len(shares), len(labels), p=shares), rng)


def traffic_shares(districts: gpd.GeoDataFrame) -> NDArray[np.float64]:
    """Return each district's share of the distance that is driven on the map."""
    distance = districts["distance"].to_numpy(float)
    return np.asarray(distance / distance.sum())


def with_times(district: Ints, rng: np.random.Generator) -> pd.DataFrame:
    """Add to each sample's district a time of the week, drawn in proportion to the traffic."""
    profile = week_profile()
    hour = rng.choice(len(profile), len(district), p=profile / profile.sum())
    weekday, second = np.divmod(hour * HOUR + rng.integers(HOUR, size=len(district)), DAY)
    return pd.DataFrame({"district": district, "weekday": weekday, "second": second})


def placed(
    partition: Partition,
    labels: Ints,
    districts: gpd.GeoDataFrame,
    recorded: pd.DataFrame | None,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Return the checked answer of `partition.place`, with a column `label` added.

    Any other columns of `recorded` stay too. Raises `AgentError` if the answer is not usable.
    """
    answer = partition.place(labels.copy(), districts, recorded, rng)
    columns = {}
    for name, count in {"district": len(districts), "weekday": 7, "second": DAY}.items():
        columns[name] = np.asarray(answer.get(name) if isinstance(answer, pd.DataFrame) else None)
        if columns[name].shape != labels.shape or not _are_positions(columns[name], count):
            raise AgentError(
                f"partition {type(partition).__name__}: place must return a DataFrame whose column "
                f"{name} has a whole number from 0 to {count - 1} for each of {len(labels):,} rows."
            )
    return (pd.DataFrame() if recorded is None else recorded).assign(**columns, label=labels)


def dealt(
    partition: Partition, labels: Ints, vehicles: int, rng: np.random.Generator
) -> list[Ints] | None:
    """Return the checked answer of `partition.deal`, or raise `AgentError` if it is not usable."""
    if (answer := partition.deal(labels.copy(), vehicles, rng)) is None:
        return None
    hands = [np.asarray(rows) for rows in answer]
    usable = (rows.ndim == 1 and _are_positions(rows, len(labels)) for rows in hands)
    if len(hands) != vehicles or not all(usable):
        raise AgentError(
            f"partition {type(partition).__name__}: deal must return a list of rows, from 0 to "
            f"{len(labels) - 1}, for each of the {vehicles:,} vehicles."
        )
    return [rows.astype(np.int64) for rows in hands]


def _are_positions(values: Ints, count: int) -> bool:
    if not values.size:
        return True
    return values.dtype.kind in "iu" and bool(values.min() >= 0 and values.max() < count)
