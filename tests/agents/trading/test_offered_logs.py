"""Partial sales and overstated logs, against the paper's formula for ζ on three districts."""

import numpy as np
import pytest

from agents.trading.offered_logs import Appraiser, OfferedLog
from agents.world.qoi import Quota

APPRAISER = Appraiser(Quota(locations=2, records=6), districts=3)


def plain_zeta(cells):
    counts = np.bincount(cells, minlength=21).reshape(7, 3)
    x = np.minimum(np.sort(counts, axis=1)[:, 1:], 6)
    return 1 - np.linalg.norm(6 - x) / np.linalg.norm(np.full((7, 2), 6))


def stock_of(size, rng):
    return OfferedLog(rng.integers(21, size=size), np.arange(size, dtype=np.int32))


@pytest.mark.parametrize("seed", range(10))
def test_a_part_has_the_zeta_sold_as_nearly_as_its_random_order_allows(seed):
    rng = np.random.default_rng(seed)
    stocks = [stock_of(size, rng) for size in (0, 1, 7, 90, 400)]
    whole = APPRAISER.zeta(stocks)
    sold = whole * rng.random(5)
    parts = APPRAISER.parts(stocks, whole, sold, np.random.default_rng(0))
    order = np.random.default_rng(0)
    for stock, part, zeta in zip(stocks, parts, sold, strict=True):
        cells = stock.cells[order.permutation(len(stock)).argsort()]
        errors = [abs(plain_zeta(cells[:n]) - zeta) for n in range(1, len(cells) + 1)]
        assert abs(plain_zeta(part.cells) - zeta) == pytest.approx(min(errors, default=0))
        assert len(set(part.rows)) == len(part)


@pytest.mark.parametrize(("share", "records"), [(1, 400), (1 - 1e-7, 400), (0, 0), (1e-6, 1)])
def test_a_whole_sale_is_the_whole_log_even_beyond_the_quota(share, records):
    rng = np.random.default_rng(0)
    stocks = [stock_of(400, rng)]
    whole = APPRAISER.zeta(stocks)
    assert len(APPRAISER.parts(stocks, whole, whole * share, rng)[0]) == records


@pytest.mark.parametrize("size", [0, 30])
@pytest.mark.parametrize("claim", [0.5, 1])
def test_an_overstated_log_reaches_its_claim_and_keeps_its_real_records(size, claim):
    stock = stock_of(size, np.random.default_rng(0))
    overstated = APPRAISER.overstated(stock, claim)
    assert claim <= plain_zeta(overstated.cells) + 1e-12 < claim + 0.1
    assert overstated.real().cells.tolist() == stock.cells.tolist()
