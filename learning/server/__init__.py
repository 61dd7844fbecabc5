"""A model that takes updates in."""
