"""The interface of a protocol, and the check of its answers."""

from numbers import Integral
from typing import NamedTuple

from agents.common.errors import AgentError
from agents.common.settings import Schedule


class Timetable(NamedTuple):
    """The moments of a round after its selection, in seconds from a Monday at 00:00.

    Attributes:
        contracts: When the contracts are agreed, and the vehicles start their tasks.
        deadline: When the round ends at the latest.
        expiry: When its vehicles give up. If that is after the round's end, they work on.
    """

    contracts: float
    deadline: float
    expiry: float


class Protocol:
    """The base of all protocols. A subclass writes `timetable`, and `takes` if rounds end early.

    Attributes:
        staleness_exponent: A change that is τ aggregations old is weighed by (1 + τ) to the power
            of minus this.
    """

    staleness_exponent: float = 0.5

    @property
    def waits_for_deadline(self) -> bool:
        """Whether no round ends early, so that `takes` need not be asked."""
        return False

    @property
    def collects_first(self) -> bool:
        """Whether contracts come one deadline before the round's end, and not at its start."""
        return False

    @property
    def updates_awaited(self) -> int | None:
        """How many updates a round waits for, or None for those of all its learners."""
        return None

    def timetable(self, start: float, schedule: Schedule) -> Timetable:
        """Plan the round whose vehicles are selected at `start`. It may last `schedule.round`.

        Args:
            start: When the round before ended, or the warm-up.
            schedule: The `schedule` settings, whose `round` and `deadline` are in seconds.
        """
        raise NotImplementedError(f"{type(self).__name__} must define timetable")

    def takes(self, arrived: int, working: int) -> int:
        """Return how many updates to aggregate now, which ends the round, or 0 to wait on.

        The earliest are taken. At the deadline, all that have arrived are taken.

        Args:
            arrived: How many updates have arrived and are not yet used. It is at least 1.
            working: How many vehicles are still at work.
        """
        return 0


def waits_for_deadline(protocol: Protocol) -> bool:
    """Read that property, which a class that does not inherit from `Protocol` may lack."""
    return getattr(protocol, "waits_for_deadline", False)


def collects_first(protocol: Protocol) -> bool:
    """Read that property, which a class that does not inherit from `Protocol` may lack."""
    return getattr(protocol, "collects_first", False)


def plan_round(protocol: Protocol, start: float, schedule: Schedule) -> Timetable:
    """Ask a protocol for its timetable, and raise `AgentError` if the world cannot keep it."""
    times = protocol.timetable(start, schedule)
    if not (
        isinstance(times, Timetable)
        and start <= times.contracts < times.deadline <= min(times.expiry, start + schedule.round)
    ):
        raise AgentError(
            f"protocol {type(protocol).__name__}: {times} does not fit a round that starts at "
            f"{start}. Return a Timetable with start <= contracts < deadline <= expiry, and a "
            "deadline within schedule.round of the start."
        )
    return times


def updates_to_take(protocol: Protocol, arrived: int, working: int) -> int:
    """Ask a protocol how many updates it takes now, and raise `AgentError` if that is no count."""
    count: object = protocol.takes(arrived, working)
    # True would take one update, where its author probably means all.
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 0:
        raise AgentError(
            f"protocol {type(protocol).__name__}: takes returned {count!r}. Return a whole number "
            "of updates, such as arrived, or 0 to wait on."
        )
    return int(count)
