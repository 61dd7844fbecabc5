"""Selection by location and information significance (Saputra et al., arXiv 2101.00191)."""

import numpy as np

from agents.selectors.base import Reports, Selector, highest


class LocationInformation(Selector):
    """LIS: of the vehicles in significant areas, those with the highest ζ."""

    def select(self, reports: Reports, count: int, rng: np.random.Generator) -> list[int]:
        vehicles = reports.vehicles
        return highest(vehicles["zeta"][vehicles["significant"]], count, rng)


class Location(Selector):
    """LS: a random draw from the vehicles in significant areas."""

    def select(self, reports: Reports, count: int, rng: np.random.Generator) -> list[int]:
        vehicles = reports.vehicles
        return list(rng.permutation(vehicles.index[vehicles["significant"]])[:count])


class Information(Selector):
    """The highest ζ, wherever they are: the case that the paper leaves out."""

    def select(self, reports: Reports, count: int, rng: np.random.Generator) -> list[int]:
        return highest(reports.vehicles["zeta"], count, rng)
