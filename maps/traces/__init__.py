"""Recorded movement: one reader for each format, and the step from fixes to legs."""
