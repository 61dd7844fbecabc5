"""The default channel, in which a link comes and goes at random."""

from dataclasses import dataclass

from agents.channels.base import Channel


@dataclass(frozen=True)
class Spells(Channel):
    """Alternates random spells with and without a link, as the `link` settings describe them.

    A spell depends on the time and not on the place, so each `Vehicle` draws its own. A
    subclass that writes `rates` is a channel of places like any other, and has no spells.
    """

    @property
    def depends_on_place(self) -> bool:
        """False, unless a subclass writes `rates`."""
        return getattr(self.rates, "__func__", None) is not Channel.rates
