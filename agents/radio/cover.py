"""Where along a road there is a link.

Each straight segment is cut into equal cells no longer than the resolution, and the channel is
asked at their ends. Where the two ends of a cell differ, bisection finds the edge of the cover.
A hole or an island within one cell goes unnoticed. The cells depend on the segment alone, so a
selection, a transfer and the table of links always agree on whether a vehicle has a link.
"""

from itertools import pairwise
from math import hypot
from typing import NamedTuple

import geopandas as gpd
import numpy as np

from agents.common.arrays import Floats, Indices, Mask
from agents.radio.channel_checks import CheckedChannel
from agents.radio.segments import Segments, enumerate_runs, points_at

FINEST, COARSEST = 1.0, 50.0  # The bounds of the resolution, in metres.
CELLS_ACROSS_MAP = 50_000
BISECTIONS = 6  # They place an edge within 1/128 of a cell.
POINTS_AT_ONCE = 100_000
CACHED_SEGMENTS = 500_000


def resolution_for(districts: gpd.GeoDataFrame) -> float:
    """Choose the metres between two samples of cover. A larger map has more road to sample."""
    west, south, east, north = districts.total_bounds
    return min(max(hypot(east - west, north - south) / CELLS_ACROSS_MAP, FINEST), COARSEST)


class CoverAlongSegments(NamedTuple):
    """The cover along some segments, from west to east.

    Attributes:
        covered: Whether there is a link where each segment's survey begins.
        counts: The number of edges of the cover on each segment.
        shares: How far along its segment each of those edges lies.
    """

    covered: Mask
    counts: Indices
    shares: Floats

    @staticmethod
    def join(*surveys: "CoverAlongSegments") -> "CoverAlongSegments":
        """Put several surveys one after the other."""
        return CoverAlongSegments(*map(np.concatenate, zip(*surveys, strict=True)))


class Timeline(NamedTuple):
    """A row for the beginning of each segment and for each change on it, in the order driven."""

    segment: Indices
    time: Floats
    covered: Mask


NO_SURVEY = CoverAlongSegments(np.empty(0, bool), np.empty(0, np.intp), np.empty(0))


class CoverFinder:
    """Finds when vehicles drive into and out of a channel's cover.

    Args:
        channel: Gives the rate at any point. There is a link where that is above 0.
        resolution: The most metres between two samples.
    """

    def __init__(self, channel: CheckedChannel, resolution: float) -> None:
        self._channel, self.resolution = channel, resolution
        self._rows: dict[bytes, int] = {}
        self._known = NO_SURVEY

    def timeline(self, segments: Segments) -> Timeline:
        """Follow the cover along some segments, and sample only the parts that are asked for."""
        cells = self._cells(segments.ends)
        one, other = (segments.share_at(time) for time in (segments.since, segments.until))
        first = np.floor(np.minimum(one, other) * cells).astype(np.intp)
        last = np.ceil(np.maximum(one, other) * cells).astype(np.intp)
        return _in_time(segments, self._survey(segments.ends, first, last))

    def cached_timeline(self, segments: Segments) -> Timeline:
        """Return the same as `timeline`, but survey each segment whole, and only once."""
        if len(self._rows) > CACHED_SEGMENTS:
            self._rows, self._known = {}, NO_SURVEY
        known, before = self._rows, len(self._rows)
        keys = segments.ends.view("V32").ravel().tolist()
        rows = np.array([known.setdefault(key, len(known)) for key in keys], np.intp)
        if len(known) > before:
            ends = np.empty((len(known) - before, 4))
            ends[rows[rows >= before] - before] = segments.ends[rows >= before]
            new = self._survey(ends, np.zeros(len(ends), np.intp), self._cells(ends))
            self._known = CoverAlongSegments.join(self._known, new)
        covered, counts, shares = self._known
        segment, place = enumerate_runs(counts[rows])
        edges = (counts.cumsum() - counts)[rows][segment] + place
        return _in_time(segments, CoverAlongSegments(covered[rows], counts[rows], shares[edges]))

    def covered_end(self, ends: Floats, shares: Floats) -> Floats:
        """Return the end with the better rate of the cell that holds each of these points."""
        cells = np.maximum(self._cells(ends), 1)
        west = points_at(ends, np.floor(shares * cells) / cells)
        east = points_at(ends, np.ceil(shares * cells) / cells)
        better = self._channel.rates(east) > self._channel.rates(west)
        return np.where(better[:, None], east, west)

    def _cells(self, ends: Floats) -> Indices:
        """Return the number of cells of each segment, which is 0 where a vehicle stands."""
        metres = np.hypot(ends[:, 2] - ends[:, 0], ends[:, 3] - ends[:, 1])
        return np.asarray(np.ceil(metres / self.resolution), np.intp)

    def _survey(self, ends: Floats, first: Indices, last: Indices) -> CoverAlongSegments:
        """Survey each segment from its sample `first` to its sample `last`, in batches."""
        batch = (last - first + 1).cumsum() // POINTS_AT_ONCE
        if not batch[-1]:
            return self._survey_batch(ends, first, last)
        cuts = [0, *np.flatnonzero(np.diff(batch)) + 1, len(ends)]
        parts = [slice(*bounds) for bounds in pairwise(cuts)]
        return CoverAlongSegments.join(
            *(self._survey_batch(ends[p], first[p], last[p]) for p in parts)
        )

    def _survey_batch(self, ends: Floats, first: Indices, last: Indices) -> CoverAlongSegments:
        samples = last - first + 1
        segment, place = enumerate_runs(samples)
        sample, cells = first[segment] + place, np.maximum(self._cells(ends), 1)[segment]
        covered = self._channel.rates(points_at(ends.repeat(samples, axis=0), sample / cells)) > 0
        edge = np.flatnonzero((covered[:-1] != covered[1:]) & (place[1:] > 0))
        crossed, middle = ends[segment[edge]], sample[edge] + 0.5
        for step in range(BISECTIONS if len(edge) else 0):
            there = self._channel.rates(points_at(crossed, middle / cells[edge])) > 0
            middle += np.where(there == covered[edge], 0.25, -0.25) / 2**step
        counts = np.bincount(segment[edge], minlength=len(ends))
        return CoverAlongSegments(covered[place == 0], counts, middle / cells[edge])


def _in_time(segments: Segments, survey: CoverAlongSegments) -> Timeline:
    """Turn a survey's places into times, within the part of each segment that was asked for."""
    counts, backwards = survey.counts, segments.backwards
    segment, place = enumerate_runs(counts)
    mirrored = np.where(backwards[segment], counts[segment] - 1 - 2 * place, 0)
    time = segments.time_at(segment, survey.shares[np.arange(len(place)) + mirrored])
    past = time <= segments.since[segment]
    # Each edge switches the link, so the parity of the edges passed gives its state.
    passed = counts * backwards + np.bincount(segment[past], minlength=len(counts))
    at_first = survey.covered ^ (passed % 2 == 1)
    within = ~past & (time <= segments.until[segment])
    row, place = enumerate_runs(np.bincount(segment[within], minlength=len(counts)) + 1)
    times = segments.since[row]
    times[place > 0] = time[within]
    return Timeline(row, times, at_first[row] ^ (place % 2 == 1))
