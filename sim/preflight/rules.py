"""The notes before a run, as one list of rules. Each is a condition and a sentence."""

from collections.abc import Callable
from typing import NamedTuple

import economics
from agents.behaviours import Behaviour, Honest
from agents.behaviours.base import count_cheats
from agents.channels import Channel, Stations
from agents.channels.base import depends_on_place
from agents.common.settings import CYCLES_PER_WEIGHT
from agents.mobility import Scatter, Trips
from agents.partitions import Dirichlet, Iid, Regional, Shards
from agents.protocols import Buffered, Fixed, Synchronous
from agents.selectors import Oort, Timely
from learning import BatchedTrainer, FedAsync
from learning.audits import Claims, FlTrust, NoAudit
from sim.config.parts import learns_accidents
from sim.preflight.plan import Plan

FAR_APART = 3  # The default of fleet.cycles_per_record is doubted if it is out by this factor.


class Rule(NamedTuple):
    """One thing that a user may need to be told.

    Attributes:
        finds: Returns something false if the rule does not apply, and else what it found.
        sentence: The note, in which {} stands for what was found.
    """

    finds: Callable[[Plan], object]
    sentence: str


def notes_on(plan: Plan) -> list[str]:
    """Return the sentence of each rule that applies to a run."""
    return [rule.sentence.format(found) for rule in RULES if (found := rule.finds(plan))]


def ignored(patterns: str, when: Callable[[Plan], object], reason: str) -> Rule:
    """Make the rule that some settings have no effect. It names those that the user gave."""

    def finds(plan: Plan) -> object:
        names = plan.given(*patterns.split())
        return names and when(plan) and " and ".join(names)

    return Rule(finds, f"This run ignores {{}}, since {reason}")


def _logs_are_fixed(plan: Plan) -> bool:
    return plan.uses("partition", Iid, Dirichlet, Shards) or plan.uses("mobility", Scatter)


def _trains_on_cpu_alone(plan: Plan) -> bool:
    papers_network = learns_accidents(plan.settings) and plan.parts["model"] is None
    return papers_network and plan.uses("trainer", BatchedTrainer)


def _asks_for_gpu(plan: Plan) -> bool:
    return plan.settings.device.partition(":")[0] != "cpu"


def _has_own_test_part(plan: Plan) -> bool:
    """Tell whether the test samples are not the share that the settings would hold out."""
    evaluation, test = plan.settings.evaluation, len(plan.dataset.test)
    asked = round(evaluation.test_share * (len(plan.dataset.train) + test))
    return evaluation.split == "test" and test != asked


def _measure(plan: Plan) -> str | None:
    """Return the measure of convergence, or None if the pooled reference is yet to decide it."""
    return plan.settings.convergence.measure or (
        "skill" if learns_accidents(plan.settings) else None
    )


def _share_is_nobody(plan: Plan) -> object:
    behaviour = plan.parts["behaviour"]
    nobody = behaviour.share and not count_cheats(behaviour, plan.vehicles) and behaviour.members()
    return nobody and f"behaviour.share={behaviour.share:g} of a fleet of {plan.vehicles:,}"


def _own_methods(part: object, base: type, *names: str) -> str:
    """Name those of these methods that a part's class has in place of its base's."""
    kind = type(part)
    own = [name for name in names if getattr(kind, name, None) not in (None, getattr(base, name))]
    return " and ".join(f"{kind.__name__}.{name}" for name in own)


def _uncalled_in_channel(plan: Plan) -> object:
    channel = plan.parts["channel"]
    return not depends_on_place(channel) and _own_methods(
        channel, Channel, "stations", "cover", "sites"
    )


def _uncalled_in_behaviour(plan: Plan) -> object:
    behaviour = plan.parts["behaviour"]
    own = _own_methods(behaviour, Behaviour, "upload", "training_labels", "claim_classes")
    return own and type(behaviour) not in map(type, behaviour.members()) and own


def _cycles_are_far_out(plan: Plan) -> object:
    ratio = (plan.flops_per_weight or CYCLES_PER_WEIGHT) / CYCLES_PER_WEIGHT
    return not 1 / FAR_APART < ratio < FAR_APART and f"{ratio:,.{0 if ratio > 10 else 2}f}"


RULES = [
    # Inputs
    ignored("trace.*", lambda p: not p.settings.trace.path, "trace.path names no trace."),
    ignored("roads.*", lambda p: not p.settings.roads.path, "roads.path names no file."),
    ignored(
        "districts.*_column districts.crs districts.layer",
        lambda p: not p.settings.districts.path,
        "districts.path names no map.",
    ),
    ignored(
        "accidents.count",
        lambda p: p.settings.accidents.path or not learns_accidents(p.settings),
        "it does not learn from synthetic accidents.",
    ),
    ignored(
        "dataset.crs dataset.timezone",
        lambda p: p.settings.dataset.get("place") is False,
        "dataset.place is false.",
    ),
    # The fleet and its logs
    ignored(
        "fleet.size mobility",
        lambda p: p.settings.trace.path,
        "the trace says which vehicles there are, and where they go.",
    ),
    ignored(
        "fleet.records_per_second",
        lambda p: p.settings.fleet.ghz,
        "fleet.ghz sets the processors' speed. To use it, set fleet.ghz=null.",
    ),
    Rule(
        _cycles_are_far_out,
        "PyTorch counts {} times as many operations in training this model as the default of "
        f"{CYCLES_PER_WEIGHT} cycles a weight. The joules rest on that default, and with fleet.ghz "
        "so do the times. To use the count, set fleet.cycles_per_record=measured.",
    ),
    ignored(
        "log.alpha log.visible_minutes",
        _logs_are_fixed,
        "the vehicles hold their samples from the start, and collect none.",
    ),
    ignored(
        "log.alpha mobility.fixed_routes",
        lambda p: p.settings.log.iid,
        "the logs have no bias. To give them one, set log.iid=false.",
    ),
    ignored(
        "log.iid mobility.data_shares",
        lambda p: p.uses("mobility", Scatter) and p.uses("partition", Iid, Dirichlet, Shards),
        "the partition deals the samples to the vehicles.",
    ),
    ignored(
        "partition.length_km",
        lambda p: p.uses("partition", Regional) and not p.parts["partition"].strength,
        "partition.strength is 0.",
    ),
    # Links
    ignored(
        "link.*",
        lambda p: depends_on_place(p.parts["channel"]),
        "the link settings are for channel=spells.",
    ),
    ignored(
        "link.up_minutes link.down_minutes",
        lambda p: not p.settings.link.outages,
        "link.outages is false.",
    ),
    ignored(
        "channel.spacing_m channel.missing",
        lambda p: p.uses("channel", Stations) and p.parts["channel"].path,
        "channel.path gives the stations.",
    ),
    ignored(
        "channel.crs channel.columns channel.layer",
        lambda p: p.uses("channel", Stations) and not p.parts["channel"].path,
        "channel.path names no file.",
    ),
    ignored(
        "channel.frequency_ghz channel.in_sight",
        lambda p: p.uses("channel", Stations) and p.parts["channel"].path_loss == "v2i",
        "channel.path_loss=v2i is for 2 GHz, in sight or not. Choose uma or rma.",
    ),
    ignored(
        "channel.decorrelation_m",
        lambda p: p.uses("channel", Stations) and p.parts["channel"].shadowing_db == 0,
        "channel.shadowing_db is 0.",
    ),
    Rule(
        _uncalled_in_channel,
        "This run never calls {}, since random spells do not depend on the place. Write rates too.",
    ),
    # Rounds and selection
    ignored(
        "schedule.round_minutes",
        lambda p: (
            p.uses("protocol", Synchronous, Buffered)
            and p.uses("mobility", Trips)
            and p.settings.schedule.deadline_minutes
        ),
        "a round of this protocol ends by schedule.deadline_minutes.",
    ),
    ignored(
        "selector.exploration_decay selector.least_exploration",
        lambda p: p.uses("selector", Oort) and not p.parts["selector"].exploration,
        "selector.exploration is 0.",
    ),
    ignored(
        "selector.doubt",
        lambda p: p.uses("selector", Timely) and not depends_on_place(p.parts["channel"]),
        "it is for forecasts along a map of cover, which channel=spells does not have.",
    ),
    # Money
    ignored(
        "market.* energy.price audit.pay",
        lambda p: p.uses("mechanism", economics.NoMarket),
        "nobody is paid under mechanism=none.",
    ),
    ignored(
        "market.price",
        lambda p: p.uses(
            "mechanism",
            economics.Auction,
            economics.CostMenu,
            economics.MpoaDirect,
            economics.Optimum,
            economics.Stackelberg,
        ),
        "only mechanism=mpoa and posted_price start from a price.",
    ),
    ignored(
        "mechanism.classes",
        lambda p: p.uses("mechanism", economics.CostMenu) and not p.settings.market.cost_spread,
        "all vehicles have one cost. To vary it, set market.cost_spread.",
    ),
    # Learning
    ignored(
        "learner.hidden",
        lambda p: (
            p.parts["model"] is not None
            and p.settings.learner.hidden not in p.settings.model.values()
        ),
        "this model has its own layers. For mlp and cnn, set model.hidden.",
    ),
    ignored(
        "learner.steps",
        lambda p: p.settings.learner.epochs,
        "learner.epochs sets the number of steps. To use it, set learner.epochs=null.",
    ),
    ignored(
        "protocol.staleness_exponent",
        lambda p: (
            p.uses("protocol", Buffered)
            and p.uses("aggregator", FedAsync)
            and p.uses("audit", NoAudit, Claims, FlTrust)
        ),
        "aggregator=fedasync weighs stale updates itself. Set aggregator.exponent.",
    ),
    ignored(
        "aggregator.exponent",
        lambda p: p.uses("aggregator", FedAsync) and p.uses("protocol", Fixed, Synchronous),
        "no update is stale under this protocol. Choose protocol=buffered.",
    ),
    ignored(
        "trainer.stack_own_model",
        lambda p: not learns_accidents(p.settings) or p.parts["model"] is None,
        "it is for a model of your own on accidents.",
    ),
    ignored(
        "device",
        lambda p: _asks_for_gpu(p) and _trains_on_cpu_alone(p),
        "the paper's network trains on accidents on the CPU. To use it, set trainer=plain.",
    ),
    Rule(
        lambda p: _asks_for_gpu(p) and not _trains_on_cpu_alone(p) and p.settings.device,
        "A run on device={} is not exactly repeatable, since a GPU may add numbers in another "
        "order each time. For figures that repeat, set device=cpu.",
    ),
    # Cheats and audits
    ignored(
        "behaviour.*",
        lambda p: p.uses("behaviour", Honest),
        "no vehicle cheats. Choose a behaviour, such as behaviour=mixed.",
    ),
    Rule(
        _share_is_nobody,
        "No vehicle cheats, since {} rounds to nobody. Raise that share, or the fleet's size.",
    ),
    Rule(
        _uncalled_in_behaviour,
        "This run never calls {}, since the cheats are those that its method members lists. "
        "Subclass agents.behaviours.Behaviour, or return the object itself from members.",
    ),
    ignored(
        "audit.*",
        lambda p: p.uses("audit", NoAudit),
        "it has no audit. Choose one, such as audit=claims.",
    ),
    ignored(
        "audit.ban_rounds",
        lambda p: p.parts["audit"].failures is None,
        "audit.failures=null bars nobody.",
    ),
    # Scores and convergence
    ignored(
        "evaluation.test_share",
        _has_own_test_part,
        "the dataset has its own test part.",
    ),
    ignored(
        "evaluation.pooled_steps",
        lambda p: learns_accidents(p.settings),
        "the pooled reference on accidents is a regression, which is solved exactly.",
    ),
    ignored(
        "convergence.tolerance convergence.patience",
        lambda p: not p.settings.convergence.stop,
        "it does not stop when the loss settles. To make it, set convergence.stop=true.",
    ),
    ignored(
        "convergence.*_share",
        lambda p: p.settings.convergence.accuracy,
        "convergence.accuracy sets the target.",
    ),
    ignored(
        "convergence.skill_share",
        lambda p: not p.settings.convergence.accuracy and _measure(p) == "accuracy",
        "it is judged by accuracy. To use it, set convergence.measure=skill.",
    ),
    ignored(
        "convergence.accuracy_share",
        lambda p: not p.settings.convergence.accuracy and _measure(p) == "skill",
        "it is judged by skill. To use it, set convergence.measure=accuracy.",
    ),
    Rule(
        lambda p: (
            p.given("convergence.skill_share")
            and not (p.settings.convergence.accuracy or _measure(p))
        ),
        "This run ignores convergence.skill_share if accuracy can be learned on this dataset. To "
        "be sure of using it, set convergence.measure=skill.",
    ),
]
