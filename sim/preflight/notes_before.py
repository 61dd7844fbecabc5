"""The notes before a run, as one list of rules."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import economics
from agents.behaviours import Behaviour, Honest
from agents.behaviours.base import count_cheats
from agents.channels import Channel, Stations
from agents.channels.base import depends_on_place
from agents.common.settings import CYCLES_PER_WEIGHT
from agents.mobility import Scatter, Trips
from agents.partitions import Dirichlet, Iid, Regional, Shards
from agents.protocols import Buffered, Fixed, Synchronous
from agents.protocols.base import collects_first
from agents.selectors import Oort, Timely
from learning import BatchedTrainer, FedAsync
from learning.audits import Claims, FlTrust, NoAudit
from sim.config.parts import learns_accidents, measure_of, starting_weights
from sim.preflight.plan import Plan
from sim.preflight.rules import Rule
from sim.store.files import SETTINGS

FAR_APART = 3  # The default of fleet.cycles_per_record is doubted if it is out by this factor.
NO_TIME_TO_SEND = "No vehicle could send the model within the deadline. {}"


def ignored(patterns: str, when: Callable[[Plan], object], reason: str) -> Rule[Plan]:
    """Make the rule that some settings have no effect. It names those that the user gave."""
    return Rule(
        lambda plan: (names := plan.given(*patterns.split())) and when(plan) and names,
        f"This run ignores {{}}, since {reason}",
    )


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


def _share_is_nobody(plan: Plan) -> object:
    behaviour = plan.parts["behaviour"]
    nobody = behaviour.share and not count_cheats(behaviour, plan.vehicles) and behaviour.members()
    return nobody and behaviour.share


def _own_methods(part: object, base: type, *names: str) -> list[str]:
    """Name those of these methods that a part's class has in place of its base's."""
    kind = type(part)
    own = [name for name in names if getattr(kind, name, None) not in (None, getattr(base, name))]
    return [f"{kind.__name__}.{name}" for name in own]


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


def _weights_saw_other_split(plan: Plan) -> object:
    """Name the settings by which the run that gave the starting weights held out other samples."""
    settings = plan.settings
    if weights := starting_weights(settings.model):
        with suppress(OSError, ValueError, KeyError, TypeError):  # They may come from no run.
            earlier = json.loads(Path(weights).with_name(SETTINGS).read_bytes())["settings"]
            return earlier["dataset"]["_target_"] == settings.dataset["_target_"] and [
                f"evaluation.{name}={value}"
                for name in ("split_seed", "test_share", "split")
                if (value := earlier["evaluation"][name]) != getattr(settings.evaluation, name)
            ]
    return None


def _ran_in_release_0_1(plan: Plan) -> bool:
    """Tell whether a run has that release's channel and protocol, which ran without any update."""
    return not plan.workload.survey and collects_first(plan.workload.protocol)


def _updates_may_be_late(plan: Plan) -> object:
    work = plan.workload
    if work.why_none_can_deliver or work.parked:  # These have notes of their own.
        return None
    wait, allowed = work.times()
    if work.forecast and work.forecast.delivered(wait + allowed, allowed, work.seconds) <= 0.5:
        return "Most updates are likely to", work.cure()
    return work.seconds > allowed and ("Updates may", work.cure())


FORECAST = Rule(_updates_may_be_late, "{} miss the deadline. {}")
"""This is printed, but the summary does not keep it, since by then the facts are known."""

NOTES_BEFORE: list[Rule[Plan]] = [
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
    Rule(
        lambda p: p.workload.parked,
        "No vehicle of the trace moves, so none logs a sample. Check its positions in "
        "trace.columns, and trace.time_format.",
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
    Rule(
        lambda p: p.workload.survey and p.workload.survey.reached < 0.5 and p.workload.survey,
        "Only {0.reached:.1%} of {0.where} has cover, so vehicles will often have no link. If that "
        "is not meant, {0.channel.more_cover}.",
    ),
    # Rounds and selection
    Rule(
        lambda p: not _ran_in_release_0_1(p) and p.workload.why_none_can_deliver,
        NO_TIME_TO_SEND,
        refuses=True,
    ),
    Rule(lambda p: p.workload.why_none_can_deliver, NO_TIME_TO_SEND),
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
    Rule(
        _weights_saw_other_split,
        "model.weights comes from a run with {}. Unless you keep that, it may have trained on this "
        "run's test samples and score too high.",
    ),
    # Cheats and audits
    ignored(
        "behaviour.*",
        lambda p: p.uses("behaviour", Honest),
        "no vehicle cheats. Choose a behaviour, such as behaviour=mixed.",
    ),
    Rule(
        _share_is_nobody,
        "No vehicle cheats, since behaviour.share={:g} of a fleet of {run.vehicles:,} rounds to "
        "nobody. Raise that share, or the fleet's size.",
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
        lambda p: measure_of(p.settings) == "accuracy",
        "it is judged by accuracy. To use it, set convergence.measure=skill.",
    ),
    ignored(
        "convergence.accuracy_share",
        lambda p: measure_of(p.settings) == "skill",
        "it is judged by skill. To use it, set convergence.measure=accuracy.",
    ),
    Rule(
        lambda p: not measure_of(p.settings) and p.given("convergence.skill_share"),
        "This run ignores {} if accuracy can be learned on this dataset. To "
        "be sure of using it, set convergence.measure=skill.",
    ),
    # Results
    Rule(
        lambda p: (
            not p.has_folder
            and p.given(*(f"output.{name}" for name, on in vars(p.settings.output).items() if on))
        ),
        "This run ignores {}, since it has no folder to write to. Give Simulation a folder.",
    ),
]
