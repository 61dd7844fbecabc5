"""The map: its districts, their names, regions, and the district in which a point lies."""
