"""The map: its districts, their old and new names, regions, and locating points in it."""

from maps.districts.load import DistrictSource, load_districts

__all__ = ["DistrictSource", "load_districts"]
