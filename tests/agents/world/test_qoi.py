"""The quota, and ζ against the paper's formula."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from agents import AgentError
from agents.common.settings import QoiSettings
from agents.world.qoi import Quota


@pytest.mark.parametrize("seed", range(20))
def test_zeta_is_the_papers_formula(seed):
    rng = np.random.default_rng(seed)
    districts = int(rng.integers(1, 9))
    quota = Quota(*(int(rng.integers(1, most + 1)) for most in (districts, 6, 7)))
    logs = rng.poisson(rng.choice([0, 0.3, 3, 50], (6, 1, 1)), (6, 7, districts))
    expected = []
    for eta in logs:
        y = quota.matrix(eta)
        assert y.sum() == quota.locations * quota.records * quota.days
        expected.append(1 - np.linalg.norm(y - np.minimum(eta, y)) / np.linalg.norm(y))
    assert quota.zeta(csr_array(logs.reshape(6, -1))) == pytest.approx(expected)


def test_the_default_quota_follows_the_data_and_the_map():
    def fit(districts, records, **given):
        return Quota.fit(QoiSettings(**given), districts=districts, training_records=records)

    assert fit(371, 112_000) == Quota(locations=20, records=5)
    assert fit(371, 1_120_000) == Quota(locations=20, records=52)
    assert fit(1, 10) == Quota(locations=1, records=1)
    assert fit(371, 112_000, target="national").locations == 371
    assert fit(371, 112_000, window_minutes=60).days == 1
    assert fit(371, 112_000, window_minutes=2160).days == 2
    assert fit(371, 1_120_000, window_minutes=720).records == 26
    assert fit(93, 112_000).locations == 10  # A quarter of the districts halves the quota's.


def test_a_quota_of_more_districts_than_the_map_has_is_refused():
    assert Quota.fit(QoiSettings(locations=3), districts=3, training_records=9).locations == 3
    with pytest.raises(AgentError, match="4 is more than the map's 3 districts"):
        Quota.fit(QoiSettings(locations=4), districts=3, training_records=9)
