"""The graph that vehicles drive on, made from road lines or from the districts alone."""
