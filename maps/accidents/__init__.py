"""Accident records: STATS19 layouts and codes, placing on the map, and synthetic records."""
