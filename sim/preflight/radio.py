"""Survey a run's channel before the first round: its stations, its cover and its rates."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from agents.channels import Channel, Stations
from agents.channels.base import depends_on_place
from agents.common.arrays import Floats
from agents.common.seeds import stream
from agents.mobility import WorldInputs
from agents.radio.checked import CheckedChannel
from maps import Trace
from maps.districts.locate import locate
from maps.districts.raster import on_map
from maps.io.cells import Mask
from sim.config.settings import Settings
from sim.errors import SimError
from sim.store.cover import CoverRaster

CELLS_ACROSS = 300
PLACES = 20_000  # This many points stand for the places of a trace or of the roads.
SLOW_QUANTILE = 0.1
MORE_COVER = (
    "add stations (channel.spacing_m, channel.path), raise channel.vehicle_dbm or lower "
    "channel.min_snr_db"
)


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
        more_cover: What would widen the cover, in words that can follow "To cure it,".
        more_speed: The setting that makes the link faster.
        facts: What is known of the stations' origin, as plain JSON values.
        hashes: The SHA-256 of each file of stations, by its name among the run's inputs.
        notes: Sentences on each guess and each doubt.
    """

    cover: CoverRaster
    covered: float
    reached: float
    best_megabits: float
    slow_megabits: float
    more_cover: str
    more_speed: str
    facts: dict[str, Any]
    hashes: dict[str, str]
    notes: list[str]

    def describe(self) -> dict[str, Any]:
        """Summarise the survey as plain JSON values."""
        linked = self.cover.megabits[self.cover.megabits > 0]
        return {
            "count": len(self.cover.sites),
            **self.facts,
            "covered_share": self.covered,
            "median_megabits": float(np.median(linked)) if len(linked) else None,
            "notes": self.notes,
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
    ours = channel if isinstance(channel, Stations) else None
    more_cover = MORE_COVER if ours else f"check {type(channel).__name__}.rates"
    # The raster may miss a small cell, so the stations' own places count too.
    if not sampled.any() and not at_sites[locate(terrain.districts, *sites.T, snap=0) >= 0].any():
        raise SimError(
            "channel: there is no cover anywhere, so no vehicle could connect. "
            + _why_no_cover(ours, len(sampled), more_cover)
        )
    best = np.r_[sampled, at_sites].max()
    linked = rates > 0
    notes = list(ours.notes) if ours else []
    if linked.mean() < 0.5:
        notes.append(
            f"Only {linked.mean():.1%} of {where} has cover, so vehicles will often have no link. "
            f"If that is not meant, {more_cover}."
        )

    file = ours.file if ours else None
    return ChannelSurvey(
        cover=CoverRaster(centres, megabits, sites),
        covered=float((on_the_map > 0).mean()),
        reached=float(linked.mean()),
        best_megabits=float(best),
        slow_megabits=slow or float(best),
        more_cover=more_cover,
        more_speed="channel.bandwidth_mhz" if ours else "the channel's rates",
        facts=_facts(ours) if ours else {},
        hashes={f"stations {name}": value for name, value in file.hashes.items()} if file else {},
        notes=notes,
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


def _why_no_cover(stations: Stations | None, points: int, more_cover: str) -> str:
    """Give the figures and the cure for a map with no cover."""
    if stations and (snr_db := stations.snr_db(np.zeros(1))[0]) < stations.min_snr_db:
        return (
            f"Even at the foot of a mast the SNR is {snr_db:.1f} dB before shadowing, and a link "
            f"needs {stations.min_snr_db:g} dB. Raise channel.vehicle_dbm, or lower "
            "channel.bandwidth_mhz, channel.noise_figure_db or channel.min_snr_db."
        )
    reach = f", and a station reaches about {stations.range_m():,.0f} m" if stations else ""
    return f"The rate is 0 at all {points:,} points tried{reach}. To cure it, {more_cover}."


def _facts(stations: Stations) -> dict[str, Any]:
    """Say where the stations came from, and how far one reaches."""
    dropped = stations.file.dropped if stations.file else {}
    return {
        "read": len(stations.sites()) + sum(dropped.values()) if stations.file else None,
        "dropped": dropped,
        "spacing_m": stations.grid_spacing_m,
        "range_m": round(stations.range_m()),
    }
