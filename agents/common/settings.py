"""The settings of the world and of the rounds' timetable, with their allowed ranges."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

from annotated_types import Ge, Gt, Le

from agents.common.errors import AgentError
from learning.ranges import require_ranges

MINUTE = 60
HOUR = 3600
DAY = 24 * HOUR
WEEK = 7 * DAY

# A weight costs a multiplication and an addition going forward, and twice that going back.
CYCLES_PER_WEIGHT = 6

Positive = Annotated[float, Gt(0)]
Count = Annotated[int, Ge(1)]
Minutes = Annotated[float, Ge(0.1), Le(1e7)]


@dataclass(frozen=True, kw_only=True)
class FleetSettings:
    """The number of vehicles, and how fast they train.

    Attributes:
        size: I, the number of vehicles. A trace brings its own.
        records_per_second: The median speed of local training.
        speed_spread: The standard deviation of the logarithm of that speed.
        ghz: The median speed of a processor. If set, it takes the place of `records_per_second`.
        cycles_per_record: The cycles of training on one record. None is six for each weight, and
            a run replaces "measured" with PyTorch's count of the operations.
    """

    size: Count = 100
    records_per_second: Positive = 100.0
    speed_spread: Annotated[float, Ge(0), Le(5)] = 0.0
    ghz: Annotated[float, Gt(0), Le(1e6)] | None = None
    cycles_per_record: Annotated[float, Ge(1), Le(1e18)] | Literal["measured"] | None = None

    def __post_init__(self) -> None:
        require_ranges(self, FleetSettings, AgentError)

    def for_model(self, weights: int) -> Self:
        """Fill in `cycles_per_record` and `records_per_second` for a model of so many weights."""
        if self.cycles_per_record == "measured":
            raise AgentError("cycles_per_record: only a run can measure it. Give a number here.")
        cycles = self.cycles_per_record or CYCLES_PER_WEIGHT * weights
        speed = self.ghz * 1e9 / cycles if self.ghz else self.records_per_second
        return replace(self, records_per_second=speed, cycles_per_record=cycles)


@dataclass(frozen=True, kw_only=True)
class EnergySettings:
    """What training and sending take in joules, and what a joule costs.

    Attributes:
        capacitance: κ. Training takes κ × cycles × f² joules on a processor of f hertz.
        sending_watts: The power drawn during an upload. None is the channel's sending power.
        price: The money that a joule costs a vehicle. It adds to the vehicle's cost ξ.
    """

    capacitance: Annotated[float, Ge(0), Le(1)] = 1e-28
    sending_watts: Annotated[float, Ge(0), Le(1e6)] | None = None
    price: Annotated[float, Ge(0), Le(1e6)] = 0.0

    def __post_init__(self) -> None:
        require_ranges(self, EnergySettings, AgentError)


@dataclass(frozen=True, kw_only=True)
class LinkSettings:
    """The vehicles' links. Each pair holds the values in the sparsest and the busiest district.

    Attributes:
        outages: Whether links come and go. If not, they fail only in the gaps of a trace.
        up_minutes: The mean length of a spell with a link.
        down_minutes: The mean length of a spell without one.
        megabits: The link's rate in megabits a second, down and up.
    """

    outages: bool = True
    up_minutes: tuple[Minutes, Minutes] = (180.0, 600.0)
    down_minutes: tuple[Minutes, Minutes] = (60.0, 20.0)
    megabits: tuple[Positive, Positive] = (2.0, 20.0)

    def __post_init__(self) -> None:
        require_ranges(self, LinkSettings, AgentError)


@dataclass(frozen=True, kw_only=True)
class LogSettings:
    """What a vehicle logs while it drives.

    Attributes:
        iid: If false, routes are fixed and each vehicle favours some classes over others.
        alpha: The Dirichlet concentration α of that bias. A smaller value gives a stronger bias.
        visible_minutes: How long after its time a passing vehicle can still see a sample.
    """

    iid: bool = True
    alpha: Annotated[float, Ge(0.01)] = 9.0
    visible_minutes: Annotated[float, Ge(0.1), Le(WEEK // MINUTE)] = 60.0

    def __post_init__(self) -> None:
        require_ranges(self, LogSettings, AgentError)


@dataclass(frozen=True, kw_only=True)
class QoiSettings:
    """How the quality of information, ζ, is measured.

    Attributes:
        target: Whether Y asks for a vehicle's own best districts ("quota") or for all ("national").
        locations: The districts that Y asks for on a weekday. None follows the size of the map.
        records: The records that it asks for in each. None follows the density of the data.
        window_minutes: How long a sighting stays in a log.
        resale: Whether a vehicle's ζ counts the records that it has already sold.
    """

    target: Literal["quota", "national"] = "quota"
    locations: Count | None = None
    records: Count | None = None
    window_minutes: Minutes = 10080.0
    resale: bool = True

    def __post_init__(self) -> None:
        require_ranges(self, QoiSettings, AgentError)


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The timetable of a run. Its properties are whole seconds, so that moments coincide exactly.

    Attributes:
        warmup_minutes: How long the vehicles drive before round 1.
        round_minutes: The length of a round.
        deadline_minutes: From the contracts to the round's end. None is a tenth of a round.
    """

    warmup_minutes: Annotated[float, Ge(0), Le(1e7)] = 10080.0
    round_minutes: Minutes = 1440.0
    deadline_minutes: Positive | None = None

    def __post_init__(self) -> None:
        require_ranges(self, Schedule, AgentError)
        if self.deadline_minutes is not None and self.deadline_minutes > self.round_minutes:
            raise AgentError(
                f"deadline_minutes ({self.deadline_minutes:g}) is longer than the round. "
                f"Lower it, or raise round_minutes ({self.round_minutes:g})."
            )

    @property
    def warmup(self) -> int:
        """The seconds before round 1."""
        return round(self.warmup_minutes * MINUTE)

    @property
    def round(self) -> int:
        """The seconds that a round lasts."""
        return round(self.round_minutes * MINUTE)

    @property
    def deadline(self) -> int:
        """The seconds from the contracts to the end of the round."""
        return max(1, round((self.deadline_minutes or self.round_minutes / 10) * MINUTE))
