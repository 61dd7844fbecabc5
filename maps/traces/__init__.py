"""Recorded movement: one reader for each format, and the step from position fixes to legs."""
