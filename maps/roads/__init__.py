"""The graph that vehicles drive on, from road lines or from the districts alone."""
