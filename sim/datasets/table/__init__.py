"""`dataset=table`. `load` holds its settings, and joins the labels, the places and the features.

`reading` stacks the files. `coordinates` and `times` find the columns that `places` lays on a map.
"""

from sim.datasets.table.load import Table

__all__ = ["Table"]
