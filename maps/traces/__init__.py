"""Recorded movement: `formats` reads files into fixes, and the rest turns fixes into legs."""

from maps.traces.load import Trace, TraceSource

__all__ = ["Trace", "TraceSource"]
