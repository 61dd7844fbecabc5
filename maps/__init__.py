"""Everything tied to a place: districts, traffic, accident records, roads and traces."""

from maps.accidents import Accidents, AccidentSource, features_of
from maps.districts import DistrictSource, load_districts
from maps.errors import InputError
from maps.inputs import Inputs, load_inputs
from maps.roads import RoadSource
from maps.traces import Trace, TraceSource
from maps.traffic import TrafficSource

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
