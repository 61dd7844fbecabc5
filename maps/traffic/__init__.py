"""Traffic counts, laying them on the map, significant areas, and traffic over the week."""

from maps.traffic.load import TrafficSource, classify

__all__ = ["TrafficSource", "classify"]
