"""The map: its districts, their old and new names, regions, and locating points in it."""
