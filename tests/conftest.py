import os
from pathlib import Path

import pytest

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[name] = "1"


@pytest.fixture(scope="session", autouse=True)
def _scratch_cache(tmp_path_factory):
    """Tests never touch the user's cache."""
    os.environ["SIM_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real samples, read in place."""
    folder = os.environ.get("SIM_TEST_DATA")
    if not folder:
        pytest.skip("SIM_TEST_DATA does not name a folder of real samples")
    return Path(folder).resolve()
