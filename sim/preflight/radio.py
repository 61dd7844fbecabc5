"""Survey a run's channel before the first round: its stations, its cover and its rates."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from agents.channels import Channel
from agents.channels.base import ChannelDescription, depends_on_place
from agents.common.arrays import Floats
from agents.common.seeds import stream
from agents.mobility import WorldInputs
from agents.radio.channel_checks import CheckedChannel
from maps import Trace
from maps.districts.locate import locate, on_map
from maps.io.cells import Mask
from sim.config.settings import Settings
from sim.errors import SimError
from sim.store.cover import CoverRaster

CELLS_ACROSS = 300
PLACES = 20_000  # This many points stand for the places of a trace or of the roads.
SLOW_QUANTILE = 0.1


@dataclass(frozen=True, kw_only=True, eq=False)
class ChannelSurvey:
    """What a channel offers on a run's map.

    Attributes:
        cover: The rates on a raster, and the stations.
        covered: The share of the map that has a link.
        reached: That share of the places where vehicles go: a trace, the roads, or else the map.
        best_megabits: The highest rate that was found anywhere.
        slow_megabits: A rate that nine in ten of those places with a link beat, divided among the
            learners that are expected to share a station.
        where: The name of the places where vehicles go.
        channel: What the channel says of itself.
    """

    cover: CoverRaster
    covered: float
    reached: float
    best_megabits: float
    slow_megabits: float
    where: str
    channel: ChannelDescription

    def describe(self) -> dict[str, Any]:
        """Summarise the survey as plain JSON values."""
        linked = self.cover.megabits[self.cover.megabits > 0]
        return {
            "count": len(self.cover.sites),
            **self.channel.facts,
            "covered_share": self.covered,
            "median_megabits": float(np.median(linked)) if len(linked) else None,
            "notes": self.channel.notes,
        }


def survey_of(settings: Settings, channel: Channel, terrain: WorldInputs) -> ChannelSurvey | None:
    """Prepare the channel as the world will, and measure it. `Spells` has nothing to measure.

    Raises:
        SimError: No place has a link.
    """
    if not depends_on_place(channel):
        return None
    checked = CheckedChannel(channel)
    centres, inside, spread = _raster(terrain.districts)
    where, places = _places(terrain, spread)
    # A timetable is fitted to the slow rate, and all seeds of a sweep must share one.
    channel.prepare(terrain, stream(0, "channel"))
    vehicles = len(terrain.trace.names) if terrain.trace else settings.fleet.size
    slow = _slow_rate(checked, places, min(settings.learners, vehicles))
    if settings.seed:
        channel.prepare(terrain, stream(settings.seed, "channel"))
    megabits = np.full(inside.shape, np.nan)
    megabits[inside] = checked.rates(centres[inside])
    sites = np.asarray(channel.sites(), dtype=float).reshape(-1, 2)
    on_the_map, rates = checked.rates(spread), checked.rates(places)
    sampled, at_sites = np.r_[megabits[inside], on_the_map, rates], checked.rates(sites)
    unknown = ChannelDescription(more_cover=f"check {type(channel).__name__}.rates")
    described = getattr(channel, "self_description", unknown)
    # The raster may miss a small cell, so the stations' own places count too.
    if not sampled.any() and not at_sites[locate(terrain.districts, *sites.T, snap=0) >= 0].any():
        why = described.why_no_cover or f"To cure it, {described.more_cover}."
        raise SimError(
            "channel: there is no cover anywhere, so no vehicle could connect. The rate is 0 at "
            f"all {len(sampled):,} points tried. {why}"
        )
    best = float(np.r_[sampled, at_sites].max())
    return ChannelSurvey(
        cover=CoverRaster(centres, megabits, sites),
        covered=float((on_the_map > 0).mean()),
        reached=float((rates > 0).mean()),
        best_megabits=best,
        slow_megabits=slow or best,
        where=where,
        channel=described,
    )


def _raster(districts: gpd.GeoDataFrame) -> tuple[Floats, Mask, Floats]:
    """Return the centres of square cells, a mask of those on the map, and a point in each of those.

    The points are scattered, since centres could fall in step with a grid of stations.
    """
    low, high = districts.total_bounds.reshape(2, 2)
    side = (high - low).max() / CELLS_ACROSS
    counts = np.rint((high - low) / side).clip(1)
    x, y = (low[i] + (np.arange(counts[i]) + 0.5) * (high - low)[i] / counts[i] for i in (0, 1))
    centres, inside = np.stack(np.meshgrid(x, y), axis=-1), on_map(districts, x, y)
    if not inside.any():  # The map is a few small districts that lie far apart.
        return centres, inside, shapely.get_coordinates(districts.representative_point())
    offsets = np.random.default_rng(0).uniform(-side / 2, side / 2, (inside.sum(), 2))
    return centres, inside, centres[inside] + offsets


def _places(terrain: WorldInputs, on_the_map: Floats) -> tuple[str, Floats]:
    """Name the places where vehicles go, and return points spread evenly over them."""
    shares = (np.arange(PLACES) + 0.5) / PLACES
    if terrain.trace:
        return "the trace", _trace_places(terrain.trace, shares)
    if terrain.roads is not None:
        lines = terrain.roads.geometry.to_numpy()
        ends = shapely.length(lines).cumsum()
        rows = np.searchsorted(ends, shares * ends[-1])
        points = shapely.line_interpolate_point(lines[rows], ends[rows] - shares * ends[-1])
        on_roads = shapely.intersects(shapely.box(*terrain.districts.total_bounds), points)
        if on_roads.any():
            return "the road network", shapely.get_coordinates(points[on_roads])
    return "the map", on_the_map


def _trace_places(trace: Trace, shares: Floats) -> Floats:
    """Return where the vehicles are after these shares of all their time on the map."""
    legs = trace.legs[trace.legs["present"]]
    ends = (legs["leave"] - legs["enter"]).to_numpy().cumsum()
    picked = legs.iloc[rows := np.searchsorted(ends, shares * ends[-1])]
    if trace.fixes is None:
        return np.asarray(picked[["x", "y"]], dtype=float)
    # Laying the vehicles' times end to end lets one interpolation serve them all.
    fixes, span = trace.fixes, np.ptp(trace.fixes["time"].to_numpy()) + 1
    moments = picked["vehicle"] * span + picked["leave"] - (ends[rows] - shares * ends[-1])
    times = fixes["vehicle"] * span + fixes["time"]
    return np.column_stack([np.interp(moments, times, fixes[axis]) for axis in ("x", "y")])


def _slow_rate(channel: CheckedChannel, places: Floats, learners: int) -> float | None:
    """Return `ChannelSurvey.slow_megabits`, or None if none of the places has a link."""
    rates = channel.rates(places)
    if not (linked := rates > 0).any():
        return None
    stations = channel.stations(places[linked])
    shares = np.unique(stations[stations >= 0], return_counts=True)[1] / len(stations)
    sharing = 1 + (learners - 1) * (shares**2).sum()
    return float(np.quantile(rates[linked], SLOW_QUANTILE) / sharing)
