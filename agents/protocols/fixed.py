"""The paper's timetable (Saputra et al., arXiv 2101.00191)."""

from dataclasses import dataclass

from agents.common.settings import Schedule
from agents.protocols.base import Protocol, Timetable


@dataclass(frozen=True)
class Fixed(Protocol):
    """Every round has the same length. The vehicles collect first, and deliver at its end."""

    @property
    def waits_for_deadline(self) -> bool:
        """Whether no arrival needs to be watched. A subclass that writes `takes` loses this."""
        return getattr(self.takes, "__func__", None) is Protocol.takes

    @property
    def collects_first(self) -> bool:
        """True, since the vehicles collect until their contracts."""
        return True

    def timetable(self, start: float, schedule: Schedule) -> Timetable:
        """Agree the contracts one deadline before the round's end."""
        end = start + schedule.round
        return Timetable(contracts=end - schedule.deadline, deadline=end, expiry=end)
