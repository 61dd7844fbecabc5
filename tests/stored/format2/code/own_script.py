"""A script that defines its own selector, whose hash is therefore that of its methods."""

import sys

import sim
from agents import Selector
from sim.cli import main


class Fastest(Selector):
    def __init__(self, skip=0):
        self.skip = skip

    def select(self, reports, count, rng, *, column="megabits"):
        skip = self.skip if reports.round in {2, 4} else 0
        return reports.vehicles[column].nlargest(count + skip).index[skip:]


if __name__ == "__main__":
    folder, *overrides = sys.argv[1:]
    if overrides:
        sim.run(*overrides, folder=folder, selector=Fastest(1))
    else:
        assert main([f"resume={folder}"]) == 0
