"""A method that a subclass of a shipped part overrides is the one that runs."""

import inspect
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from omegaconf import OmegaConf

import conf
import sim
from agents import Selector
from agents.behaviours import Behaviour, Honest, Mixed
from agents.channels import Channel, Spells
from agents.mobility import Mobility
from agents.partitions import Partition
from agents.protocols import Fixed, Protocol
from economics import Mechanism
from learning import Aggregator, Trainer
from learning.audits import Audit, NoAudit, Review
from sim.config.groups import GROUPS
from sim.config.parts import import_class
from tests.choices import covering, name_of, options_by_group

INTERFACES = {
    "selector": Selector,
    "mechanism": Mechanism,
    "mobility": Mobility,
    "trainer": Trainer,
    "aggregator": Aggregator,
    "partition": Partition,
    "channel": Channel,
    "protocol": Protocol,
    "behaviour": Behaviour,
    "audit": Audit,
}
# These classes have no such method for a subclass to pass the call on to.
STAND_INS = {
    (Spells, "rates"): lambda self, points: np.full(len(points), 5.0),
    (NoAudit, "review"): lambda self, sent, memory: [Review(True)] * len(sent.vehicles),
}
OPTIONS = {
    "behaviour": {"share": 0.5},
    "audit": {"records": 30, "least_skill": None, "permutations": 1},
    "protocol": {"size": 5},
    "channel": {"spacing_m": 1000},
}


def methods_of(interface):
    return [name for name, _ in inspect.getmembers(interface, inspect.isfunction) if name[0] != "_"]


def spying(group, choice, called):
    """Build a subclass of a shipped part, each of whose methods adds its name to `called`."""
    file = OmegaConf.load(Path(conf.__path__[0], group, f"{choice}.yaml"))
    kind = import_class(group, file.get(group, file)["_target_"])

    def spy(name):
        def method(self, *arguments, **options):
            called.add(f"{group}.{name}")
            return STAND_INS.get((kind, name), getattr(kind, name))(self, *arguments, **options)

        return method

    spies = {name: spy(name) for name in methods_of(INTERFACES[group])}
    taken = [each.name for each in fields(kind)] if group in OPTIONS else []
    options = {name: value for name, value in OPTIONS.get(group, {}).items() if name in taken}
    return type("Spy", (kind,), spies)(**options)


class Reader(Selector):
    """Reads the map of cover, which no part but a selector asks for."""

    def select(self, reports, count, rng):
        reports.cover(np.zeros((1, 2)))
        return reports.vehicles.index[:count]


def test_every_group_has_an_interface():
    # A user's model or dataset is PyTorch's kind of class, and cannot be a subclass of ours.
    assert INTERFACES.keys() == GROUPS.keys() - {"model", "dataset"}


@pytest.mark.parametrize("row", covering(options_by_group(*INTERFACES), strength=1), ids=name_of)
def test_each_overridden_method_is_called_or_named_in_a_note(row, tiny, tmp_path):
    called = set()
    parts = {group: spying(group, choice, called) for group, choice in row.items()}
    run = sim.run(*tiny("learners=6 rounds=1"), folder=tmp_path, **parts)
    wanted = {f"{group}.{name}" for group in row for name in methods_of(INTERFACES[group])}
    wanted.remove("channel.cover")
    if isinstance(parts["behaviour"], Honest | Mixed):
        wanted -= {f"behaviour.{name}" for name in ("upload", "training_labels", "claim_classes")}
        told = "never calls Spy.upload, Spy.training_labels and Spy.claim_classes"
        assert told in " ".join(run.summary["notes"])
    assert wanted <= called


@pytest.mark.parametrize("choice", options_by_group("channel")["channel"])
def test_a_selector_reads_the_cover_of_a_subclass(choice, tiny, tmp_path):
    channel = spying("channel", choice, called := set())
    sim.run(*tiny(), folder=tmp_path, channel=channel, selector=Reader())
    assert "channel.cover" in called


def test_rates_on_a_subclass_of_spells_are_the_links(tiny, tmp_path):
    class Even(Channel):
        rates = STAND_INS[Spells, "rates"]

    class Own(Spells):
        rates = Even.rates

    own, even = (sim.run(*tiny(), folder=tmp_path / k.__name__, channel=k()) for k in (Own, Even))
    assert own.selections.equals(even.selections)


def test_takes_on_a_subclass_of_fixed_ends_the_round(tiny, tmp_path):
    class First(Fixed):
        def takes(self, arrived, working):
            return 1

    run = sim.run(*tiny("link.outages=false"), folder=tmp_path, protocol=First())
    assert run.rounds["aggregated"].tolist() == [1, 1]
    assert (run.rounds["aggregated_at"] - run.rounds["selected_at"] < 3600).all()


def test_subclasses_that_keep_takes_and_rates_keep_the_figures(tiny, tmp_path, csv_bytes):
    called = []

    class Own(Fixed):
        pass

    class Mapped(Spells):
        def prepare(self, terrain, rng):
            called.append("prepare")

        def sites(self):
            called.append("sites")

    sim.run(*tiny(), folder=tmp_path / "ours")
    run = sim.run(*tiny(), folder=tmp_path / "own", protocol=Own(), channel=Mapped())
    assert csv_bytes(tmp_path / "own") == csv_bytes(tmp_path / "ours")
    assert called == ["prepare"]
    assert "never calls Mapped.sites" in " ".join(run.summary["notes"])
