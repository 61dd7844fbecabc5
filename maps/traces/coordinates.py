"""Decide which coordinate system a trace's positions are in, and undo SUMO's shifts."""

from dataclasses import replace

import numpy as np

from maps.errors import InputError
from maps.io.cells import Floats
from maps.io.crs import DEGREES, parse_crs
from maps.io.formats.sumo_network import Location
from maps.traces.plausibility import FASTEST, SLOWEST, Paths
from maps.traces.raw import RawTrace
from maps.traces.source import TraceSource

# These two stand in for the name of a system.
MAP_METRES = "map"  # The file names no system, so its metres are those of whatever map is given.
PLAIN_METRES = "plain"  # The metres are a simulator's, and lie nowhere on Earth.

SWAP_CURE = (
    "Exchange the two columns, or name them the other way round, as in "
    "'trace.columns={longitude:lat,latitude:lon}' or, with no header, "
    "'trace.columns=[vehicle,time,latitude,longitude]'."
)

_MARGIN = 1000.0  # metres by which a trace may leave its network


def look_like_degrees(raw: RawTrace) -> bool:
    """Tell whether positions are said to be degrees, or are valid ones that span under 20."""
    if raw.axes in ("degrees", "grid") or raw.continuous:
        return raw.axes == "degrees"
    x, y = raw.fixes["x"].to_numpy(), raw.fixes["y"].to_numpy()
    known = ~np.isnan(x + y) & ((x != 0) | (y != 0))
    if not known.any():
        return False
    low, high = np.percentile([x[known], y[known]], [1, 99], axis=1)
    reach = np.abs([low, high]).max(axis=0)
    # A narrow table that is valid the other way round passes, so that `place` names the swap.
    swapped = raw.axes == "unstated" and (high - low < 2).all() and (reach <= [90, 180]).all()
    return bool(swapped or ((high - low < 20).all() and (reach <= [180, 90]).all()))


def drive_like_degrees(raw: RawTrace, paths: Paths, time: Floats) -> bool:
    """Tell whether x and y that span a continent or the date line give a speed only as degrees."""
    if paths.in_degrees or raw.axes == "grid" or raw.continuous:
        return False
    if np.mean((np.abs(paths.x) > 180) | (np.abs(paths.y) > 90)) > 0.01:
        return False
    return SLOWEST <= replace(paths, in_degrees=True).steps(time).cruising_speed() <= FASTEST


def place(
    raw: RawTrace, paths: Paths, time: Floats, source: TraceSource, network: Location | None
) -> tuple[Floats, Floats, str]:
    """Return x, y and the name of their system, and add any guess to `raw.notes`.

    Raises:
        InputError: Longitude and latitude are swapped, or `trace.crs` names no system.
    """
    if paths.in_degrees:
        speed = 0.0 if raw.axes == "degrees" else paths.steps(time).cruising_speed()
        # A few metres of a simulation are valid degrees too, but at absurd speeds.
        if not speed > 100 * FASTEST:
            if unused := [f"trace.{key}" for key in ("crs", "offset") if getattr(source, key)]:
                raw.notes.append(
                    f"{raw.name}: the positions are degrees, so {' and '.join(unused)} had no "
                    "effect. For metres, name them as easting and northing in trace.columns."
                )
            return *_place_degrees(raw, paths.x, paths.y, network), DEGREES
        raw.notes.append(
            f"{raw.name}: x and y are taken as metres, since as degrees they mean a speed of "
            f"{speed:,.0f} m/s. If that is wrong, check the unit of the times."
        )

    x, y = paths.x, paths.y
    crs = parse_crs(source.crs, setting="trace.crs") if source.crs else None
    location = network or Location([0.0, 0.0], None, None)
    location = replace(location, offset=source.offset or location.offset, crs=crs or location.crs)
    if location.crs is None:
        if source.offset:
            return x - source.offset[0], y - source.offset[1], MAP_METRES
        return x, y, PLAIN_METRES if network or raw.axes == "local" else MAP_METRES
    if not source.offset and _lie_unshifted(x, y, location):
        raw.notes.append(
            f"{raw.name} fits trace.network only without its offset, so it is taken as the "
            "output of --fcd-output.utm. If that is wrong, set trace.offset."
        )
        location = replace(location, offset=[0.0, 0.0])
    _note_rotation(raw, location)
    x, y, crs = location.place(x, y)
    return x, y, crs.to_wkt() if crs else PLAIN_METRES


def _place_degrees(
    raw: RawTrace, x: Floats, y: Floats, network: Location | None
) -> tuple[Floats, Floats]:
    """Return the longitudes and latitudes, with NaN for a fix at (0, 0)."""
    if raw.axes == "unstated":
        raw.notes.append(f"{raw.name}: the positions are taken as degrees, longitude first.")
    if zeros := np.count_nonzero(at_zero := (x == 0) & (y == 0)):
        raw.notes.append(
            f"{raw.name}: {zeros:,} fixes lie at (0, 0), which a receiver reports before it has a "
            "position. They are dropped."
        )
        x = np.where(at_zero, np.nan, x)
    swapped = (np.abs(y) > 90) & (np.abs(y) <= 180) & (np.abs(x) <= 90)
    if swapped.sum() > np.count_nonzero(~np.isnan(x + y)) / 2:
        raise InputError(
            f"{raw.name} has latitudes such as {y[swapped][0]:g}, so longitude and latitude seem "
            f"to be swapped. {SWAP_CURE}"
        )
    if network and network.rotation:
        _note_rotation(raw, network)
        return network.turn_back(x, y)
    return x, y


def _note_rotation(raw: RawTrace, location: Location) -> None:
    """Add a note if the network was rotated."""
    if location.rotation:
        raw.notes.append(
            f"trace.network was rotated by {location.rotation:g} degrees, so {raw.name} is turned "
            "back. That rotation stretches the roads, so speeds differ from SUMO's."
        )


def _lie_unshifted(x: Floats, y: Floats, location: Location) -> bool:
    """Tell whether positions lie on a network only once its offset is added to them."""
    if location.bounds is None or np.isnan(x + y).all():
        return False
    middle = np.nanmedian([x, y], axis=1)
    low, high = np.reshape(location.bounds, (2, 2))

    def on_network(point: Floats) -> bool:
        return bool(((low - _MARGIN <= point) & (point <= high + _MARGIN)).all())

    return on_network(middle + location.offset) and not on_network(middle)
