"""Measure what `docs/data.md`, `docs/maps.md` and `docs/radio.md` say of the default inputs."""

import numpy as np

from agents.channels import Stations
from benchmarks.manual.lab import Lab
from benchmarks.manual.markup import number
from sim.config.compose import request_of
from sim.engine.loading import inputs_of


def rebuild(lab: Lab) -> dict[str, str]:
    """Read the accidents of 2015 and the embedded traffic, and work out the default radio."""
    inputs = inputs_of(request_of(lab.accidents).jobs[0].settings)
    significant = inputs.areas["significant"]
    return {
        "inputs.read": number(inputs.accidents.read),
        "inputs.kept": number(len(inputs.accidents.records)),
        "inputs.significant": f"{significant.sum()} of {len(significant)}",
        "inputs.rates": _rates(Stations()),
    }


def _rates(channel: Stations) -> str:
    """Give Shannon's rate near a station and further off, and the station's range."""
    snr = 10 ** (channel.snr_db(np.array([100.0, 500.0])) / 10)
    near, far = channel.bandwidth_mhz * np.log2(1 + snr)
    return (
        f"{number(near, 1)} Mbit/s at 100 m and {number(far, 1)} at 500 m, "
        f"and the link ends at {number(channel.range_m())} m"
    )
