import sys

import pytest

from learning import BatchedTrainer
from tests.release import internals


@pytest.fixture
def sales_as_in_0_1(monkeypatch):
    internals.sell_as_in_0_1(monkeypatch)


@pytest.fixture
def no_sweep_report(monkeypatch):
    internals.skip_sweep_reports(monkeypatch)


@pytest.fixture
def no_pictures(monkeypatch):
    internals.skip_pictures(monkeypatch)


@pytest.fixture
def rounds_trained(monkeypatch):
    """The numbers of the rounds in which the default trainer has been called so far."""
    rounds, train = set(), BatchedTrainer.train

    def noting(self, model, vehicles, *arguments, **options):
        rounds.update(vehicle.round for vehicle in vehicles)
        return train(self, model, vehicles, *arguments, **options)

    monkeypatch.setattr(BatchedTrainer, "train", noting)
    return rounds


@pytest.fixture
def importable(monkeypatch):
    """Put a folder of plug-ins on the path, and forget its modules afterwards."""
    names = []

    def add(folder):
        monkeypatch.syspath_prepend(folder)
        names.extend(path.stem for path in folder.glob("*.py"))
        for name in names:
            monkeypatch.delitem(sys.modules, name, raising=False)

    yield add
    for name in names:
        sys.modules.pop(name, None)
