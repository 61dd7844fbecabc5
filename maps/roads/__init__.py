"""The graph that vehicles drive on, made from road lines or from the districts alone."""

from maps.roads.load import RoadSource

__all__ = ["RoadSource"]
