"""Selection by location and information significance (Saputra et al., arXiv 2101.00191)."""

import numpy as np

from agents.selectors.base import Reports, Selector, highest


class LocationInformation(Selector):
    """The paper's LIS, which selects by both location and information significance."""

    def select(self, reports: Reports, count: int, rng: np.random.Generator) -> list[int]:
        """Take the vehicles with the highest ζ among those in significant areas."""
        vehicles = reports.vehicles
        return highest(vehicles["zeta"][vehicles["significant"]], count, rng)


class Location(Selector):
    """The paper's LS, which selects by location significance alone."""

    def select(self, reports: Reports, count: int, rng: np.random.Generator) -> list[int]:
        """Draw at random from the vehicles in significant areas."""
        vehicles = reports.vehicles
        return list(rng.permutation(vehicles.index[vehicles["significant"]])[:count])


class Information(Selector):
    """Selects by information significance alone, a case that the paper leaves out."""

    def select(self, reports: Reports, count: int, rng: np.random.Generator) -> list[int]:
        """Take the vehicles with the highest ζ, wherever they are."""
        return highest(reports.vehicles["zeta"], count, rng)
