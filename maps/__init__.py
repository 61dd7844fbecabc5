"""Read everything that is tied to a place: districts, traffic, accidents, roads and traces.

Start at `load_inputs`. Each input has a folder, whose `load.py` holds its settings and its loader.
All of them build on `maps.districts`, which builds on `maps.io`.
"""

import runpy

from maps.accidents.load import Accidents, AccidentSource, features_of
from maps.districts.load import DistrictSource, load_districts
from maps.errors import InputError
from maps.inputs import Inputs, load_inputs
from maps.roads.load import RoadSource
from maps.traces.load import Trace, TraceSource
from maps.traffic.load import TrafficSource

runpy.run_path(f"{__path__[0]}/../sim/old_names.py")  # Modules that have moved keep importing.

__all__ = [
    "AccidentSource",
    "Accidents",
    "DistrictSource",
    "InputError",
    "Inputs",
    "RoadSource",
    "Trace",
    "TraceSource",
    "TrafficSource",
    "features_of",
    "load_districts",
    "load_inputs",
]
