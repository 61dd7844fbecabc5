import numpy as np
import pytest

from economics import Market, Terms


def _awkward_market(seed):
    """1 to 50 vehicles, with ζ of 0, 1 and next to 0, ties, unequal costs and tight budgets."""
    rng = np.random.default_rng(seed)
    count = [1, 2, 3, 5, 10, 4, 50, 7, 2, 20, 6][seed % 11]
    zeta = [
        rng.random(count),
        rng.choice([0, 0.5, 1], count),
        10 ** rng.uniform(-12, 0, count),
        np.full(count, rng.random()),
        rng.choice([0.65, 0.16, 0.04], count, p=[0.2, 0.3, 0.5]),
    ][seed % 5]
    terms = Terms(
        types=int(rng.choice([1, 2, 4, 10, 10])),
        price=rng.choice([21, 21, 3, 60]),
        cost_spread=rng.choice([0, 0.5, 0.9]),
        budget_per_vehicle=rng.choice([25, 25, 25, 8, 2, 0.1, 0]),
    )
    return Market(zeta, unit_cost=terms.draw_costs(count, rng), terms=terms)


@pytest.fixture(scope="session")
def markets():
    return [_awkward_market(seed) for seed in range(110)]


@pytest.fixture
def rng():
    return np.random.default_rng(0)
