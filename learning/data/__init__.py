"""The labelled records that models learn from."""
