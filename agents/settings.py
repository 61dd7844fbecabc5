"""What can be set about the world and the rounds. `conf/config.yaml` explains each setting."""

from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Ge, Gt, Le

from agents.errors import AgentError

MINUTE = 60
HOUR = 3600
DAY = 24 * HOUR
WEEK = 7 * DAY

Positive = Annotated[float, Gt(0)]
Count = Annotated[int, Ge(1)]
Minutes = Annotated[float, Ge(0.1), Le(1e7)]


@dataclass(frozen=True, kw_only=True)
class FleetSettings:
    size: Count = 100
    records_per_second: Positive = 100.0
    speed_spread: Annotated[float, Ge(0), Le(5)] = 0.0


@dataclass(frozen=True, kw_only=True)
class LinkSettings:
    """Each pair holds the values in the sparsest and in the busiest district."""

    outages: bool = True
    up_minutes: tuple[Minutes, Minutes] = (180.0, 600.0)
    down_minutes: tuple[Minutes, Minutes] = (60.0, 20.0)
    megabits: tuple[Positive, Positive] = (2.0, 20.0)


@dataclass(frozen=True, kw_only=True)
class LogSettings:
    iid: bool = True
    alpha: Annotated[float, Ge(0.01)] = 9.0
    visible_minutes: Annotated[float, Ge(0.1), Le(WEEK // MINUTE)] = 60.0


@dataclass(frozen=True, kw_only=True)
class QoiSettings:
    target: Literal["quota", "national"] = "quota"
    locations: Count | None = None
    records: Count | None = None
    window_minutes: Minutes = 10080.0


@dataclass(frozen=True, kw_only=True)
class Schedule:
    warmup_minutes: Annotated[float, Ge(0), Le(1e7)] = 10080.0
    round_minutes: Minutes = 1440.0
    deadline_minutes: Positive | None = None

    def __post_init__(self) -> None:
        if self.deadline_minutes is not None and self.deadline_minutes > self.round_minutes:
            raise AgentError(
                f"deadline_minutes ({self.deadline_minutes:g}) is longer than the round. "
                f"Lower it, or raise round_minutes ({self.round_minutes:g})."
            )

    # Whole seconds, so that moments that should coincide do so exactly.
    @property
    def warmup(self) -> int:
        return round(self.warmup_minutes * MINUTE)

    @property
    def round(self) -> int:
        return round(self.round_minutes * MINUTE)

    @property
    def deadline(self) -> int:
        """Seconds from the contracts to the end of the round."""
        return max(1, round((self.deadline_minutes or self.round_minutes / 10) * MINUTE))
