"""Measure how much of their time the traced vehicles are present, and say why if it is little."""

import math

import pandas as pd

from maps.traces.legs import is_jump
from maps.traces.plausibility import FASTEST, SLOWEST

_MUCH = 0.2  # A loss of this share of the vehicles' time is noted.
_SLACK = 1.1  # A fitting gap is this much longer than the usual interval, as reports come late.


def present_share(legs: pd.DataFrame) -> float:
    """Return the share of the time between their first and last fix that vehicles are present."""
    seconds = legs["leave"] - legs["enter"]
    return float(seconds[legs["present"]].sum() / seconds.sum())


def absence_notes(fixes: pd.DataFrame, legs: pd.DataFrame, gap_seconds: float) -> list[str]:
    """Return a note on each cause that keeps the vehicles absent for much of their time."""
    steps, notes = _steps(fixes), []
    seconds, silent = steps["seconds"], steps["seconds"] > gap_seconds
    if (share := seconds[silent].sum() / seconds.sum()) > _MUCH:
        notes.append(
            f"Silences of over trace.gap_seconds ({gap_seconds:g}) fill {share:.0%} of the traced "
            f"time, so the vehicles replayed are present for {present_share(legs):.0%} of theirs. "
            + _cure_of_silence(steps, gap_seconds)
        )
    if (share := seconds[steps["jump"] & ~silent].sum() / seconds.sum()) > _MUCH:
        notes.append(
            f"Vehicles are absent for {share:.0%} of the traced time, as they jump faster than any "
            "can drive. Check trace.time_format, and the vehicle in trace.columns."
        )
    elif (speed := _cruising_speed(steps)) > FASTEST:
        notes.append(_doubt_of_speed(speed))
    return notes


def gap_cure(fixes: pd.DataFrame, gap_seconds: float) -> str:
    """Say what to change in a trace in which no vehicle is ever present."""
    steps = _steps(fixes)
    if steps.empty:
        return "Each vehicle has one fix. Check the vehicle and the time in trace.columns."
    speed = _cruising_speed(steps)
    if (steps["seconds"] > gap_seconds).mean() > 0.5:
        needs = f"Each needs fixes at most trace.gap_seconds ({gap_seconds:g}) apart. "
        doubt = f"{_doubt_of_speed(speed)} " if speed < SLOWEST else ""
        return doubt + needs + _cure_of_silence(steps, gap_seconds)
    if speed > FASTEST:
        return f"They jump too fast. {_doubt_of_speed(speed)}"
    return "They leave the map or jump too fast. Check trace.time_format and trace.columns."


def _cruising_speed(steps: pd.DataFrame) -> float:
    """Return the metres a second that a quarter of the moving steps exceed, or NaN."""
    return float(steps["speed"][steps["speed"] > 0].quantile(0.75))


def _doubt_of_speed(speed: float) -> str:
    """Say that no traffic has this speed, and what to check."""
    return (
        f"As read, vehicles cruise at {speed:,.3g} m/s, so the times may be misread. Check "
        "trace.time_format, or write them in seconds or as 2024-05-31 17:42:00."
    )


def _steps(fixes: pd.DataFrame) -> pd.DataFrame:
    """Return the vehicle, seconds and speed of each step, and whether it is a jump."""
    change = fixes[["vehicle", "time", "x", "y"]].diff()
    metres = ((change["x"] ** 2 + change["y"] ** 2) ** 0.5).to_numpy()
    jump = is_jump(metres, change["time"].to_numpy())
    steps = pd.DataFrame({"vehicle": fixes["vehicle"], "seconds": change["time"], "jump": jump})
    steps["speed"] = (metres / change["time"]).astype("float32")
    return steps[change["vehicle"] == 0]


def _cure_of_silence(steps: pd.DataFrame, gap_seconds: float) -> str:
    """Name a `trace.gap_seconds` that fits the interval at which most vehicles report."""
    seconds = steps["seconds"]
    usual = seconds.groupby(steps["vehicle"]).quantile(0.75, interpolation="lower")
    interval = float(usual.quantile(0.9, interpolation="higher"))
    if interval <= gap_seconds:
        return (
            f"Most report at least every {interval:.3g} s, so these are breaks in service. "
            "A larger trace.gap_seconds would bridge them with straight lines."
        )
    fitting = 60 * math.ceil(_SLACK * interval / 60)
    covered = seconds[seconds <= fitting].sum() / seconds.sum()
    return (
        f"Vehicles report as seldom as every {interval:,.0f} s: set trace.gap_seconds={fitting}, "
        f"which covers {covered:.0%} of the time."
    )
