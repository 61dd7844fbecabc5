"""Accident records: STATS19 layouts and codes, placing on the map, and synthetic records."""

from maps.accidents.load import Accidents, AccidentSource, features_of

__all__ = ["AccidentSource", "Accidents", "features_of"]
