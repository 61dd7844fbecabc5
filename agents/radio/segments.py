"""The straight segments that vehicles drive within some time, gathered into arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from agents.common.arrays import Floats, Indices, Mask
from agents.mobility.ways import Span

SHORT_WAY = 16  # To copy a way of so few knots is quicker than to search it.


@dataclass(frozen=True, eq=False)
class Segments:
    """Segments in the order of their spans, and then of time. Each field has an entry for each.

    Attributes:
        span: The position of the segment's span in the list that was given.
        start: When the vehicle is at the segment's first knot, in seconds.
        stop: When it is at the second.
        since: When the part of the segment that was asked for begins.
        until: When that part ends.
        ends: A row (x, y, x, y) with the segment's western end first. A road is thus the same
            segment in both directions.
        backwards: Whether the vehicle drives from the second of those ends to the first.
    """

    span: Indices
    start: Floats
    stop: Floats
    since: Floats
    until: Floats
    ends: Floats
    backwards: Mask

    @classmethod
    def of(cls, spans: Sequence[Span], since: float, until: float) -> Self:
        """Gather the segments of some spans between two times. One instant gives one for each."""
        first = np.maximum([span.start for span in spans], since)
        stops = np.array([span.stop for span in spans], float)
        last = np.maximum(np.minimum(stops, until), first)
        parts = []
        for span, begin, end in zip(spans, first.tolist(), last.tolist(), strict=True):
            way, knots = span.way, span.way.knots
            if knots.shape[1] > SHORT_WAY:
                knots = knots[:, way.segment_at(begin) : way.segment_at(end) + 2]
            parts.append(knots)
        owner = np.arange(len(parts)).repeat([part.shape[1] for part in parts])
        time, x, y = np.concatenate(parts, axis=1)
        begins, ends = first[owner[1:]], last[owner[1:]]
        wanted = (time[:-1] <= ends) & (time[1:] > begins) & (time[1:] > time[:-1])
        # What follows a span on its way is not driven, and may be a jump of any length.
        wanted &= (time[:-1] < stops[owner[1:]]) | (time[:-1] <= begins)
        a = np.flatnonzero(wanted & (owner[:-1] == owner[1:]))
        b = a + 1
        backwards = (x[b] < x[a]) | ((x[b] == x[a]) & (y[b] < y[a]))
        west, east = a + backwards, b - backwards
        return cls(
            span=owner[a],
            start=time[a],
            stop=time[b],
            since=np.maximum(time[a], begins[a]),
            until=np.minimum(time[b], ends[a]),
            ends=np.column_stack([x[west], y[west], x[east], y[east]]),
            backwards=backwards,
        )

    def share_at(self, times: Floats) -> Floats:
        """Return how far along each segment the vehicle is at a time, from 0 at its western end."""
        driven = (times - self.start) / (self.stop - self.start)
        return np.where(self.backwards, 1 - driven, driven)

    def time_at(self, which: Indices, shares: Floats) -> Floats:
        """Return when the vehicle passes these shares of the segments `which`."""
        driven = np.where(self.backwards[which], 1 - shares, shares)
        return self.start[which] + driven * (self.stop - self.start)[which]


def points_at(ends: Floats, shares: Floats) -> Floats:
    """Return the point at a share of the way along each segment."""
    # NumPy is several times quicker on a long column than on many rows of two.
    x, y, to_x, to_y = ends.T
    return np.column_stack([x + (to_x - x) * shares, y + (to_y - y) * shares])


def enumerate_runs(counts: Indices) -> tuple[Indices, Indices]:
    """Number the items of runs of these lengths: return each item's run and its place in it."""
    run = np.arange(len(counts)).repeat(counts)
    return run, np.arange(len(run)) - (counts.cumsum() - counts).repeat(counts)
