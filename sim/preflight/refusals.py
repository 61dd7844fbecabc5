"""The refusals that need no input file, as one list of rules. They come before any folder."""

from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any, NamedTuple

from economics import CostMenu
from learning.data.records import SEVERITIES
from maps import AccidentSource
from sim.config.own_metrics import import_metrics
from sim.config.parts import build_parts, learns_accidents
from sim.config.settings import Settings
from sim.preflight.rules import Rule, notes_on


class Setup(NamedTuple):
    """A run's settings, and the parts that they build, by group."""

    settings: Settings
    parts: Mapping[str, Any]

    @property
    def updates(self) -> int:
        """How many updates a full round aggregates."""
        return getattr(self.parts["protocol"], "updates_awaited", None) or self.settings.learners


def check_parts(settings: Settings, given: Mapping[str, Any] = {}) -> None:
    """Raise an error if a part cannot be built, or does not go with the other settings."""
    run = Setup(settings, build_parts(settings, given))
    import_metrics(settings.evaluation.metrics)
    notes_on(run, REFUSALS)
    if require_learners := getattr(run.parts["aggregator"], "require_learners", None):
        require_learners(run.updates)
    if learns_accidents(settings):
        settings.learner.require_classes(len(SEVERITIES))


REFUSALS: list[Rule[Setup]] = [
    Rule(
        lambda run: run.updates > run.settings.learners,
        "protocol.size: a buffer of {run.updates} can never fill, with learners="
        "{run.settings.learners}. Lower protocol.size, or raise learners.",
        refuses=True,
    ),
    Rule(
        lambda run: (
            type(run.parts["mechanism"]) is CostMenu
            and run.settings.energy.price
            and not run.settings.market.cost_spread
        ),
        "energy.price: it lifts every vehicle's cost above the only one that mechanism=cost_menu "
        "offers, so none would sell. Set market.cost_spread, as to 0.5, or choose another "
        "mechanism.",
        refuses=True,
    ),
    Rule(
        lambda run: (
            not learns_accidents(run.settings)
            and run.settings.accidents != AccidentSource(count=run.settings.accidents.count)
        ),
        "accidents: these settings go with dataset=accidents alone. Leave them out, and name this "
        "dataset's files with dataset.path.",
        refuses=True,
    ),
    Rule(
        lambda run: run.settings.output.tensorboard and not find_spec("tensorboard"),
        "output.tensorboard: TensorBoard is not installed. Run pip install tensorboard, or leave "
        "this setting out.",
        refuses=True,
    ),
]
