"""The figures of runs and sweeps, which are drawn from stored tables alone.

`run/` and `sweep/` hold the figures themselves. The other modules are what they share: the style,
the layout, labels, colour scales and the parts of a map.
"""
