"""Why a run on biased logs ended below the base rates, and the command that does better."""

from importlib.resources import files

from learning import Learner
from sim.comparison.cheating import reports_payments
from sim.comparison.datasets import SEVERITY, label_kind
from sim.config.overrides import key_of
from sim.config.settings import canonical_json
from sim.config.shell import shell_line
from sim.store.run import Run
from sim.store.upgrades import shipped_name

BETTER = "+method=recommended"
# The bias is named as the cause only if it can account for this share of the skill below zero.
LEAST_SHARE = 0.5
LEAST_FALL = 0.005  # A smaller fall of the AUC is not worth a word.


def explain_bias(run: Run) -> str:
    """Say that biased logs pulled the paper's learner below the base rates, if the run shows that.

    The text is empty for any other run. It ends by leading up to `better_command`.
    """
    if not _paper_fell_short(run) or (mix := run.table("class_mix")).empty:
        return ""
    train = run.table("classes").set_index("class")["train"]
    counts = mix.pivot_table("records", "vehicle", "class", "sum", fill_value=0)
    counts = counts.reindex(columns=train.index, fill_value=0)
    rates, sizes = train / train.sum(), counts.sum(axis=1)
    shares = counts.div(sizes, axis=0)
    # Answering with a vehicle's shares p, for the base rates π, adds ‖p − π‖² to the Brier score.
    skill_lost = ((shares - rates) ** 2).sum(axis=1) / (1 - (rates**2).sum())
    if (skill_lost * sizes).sum() / sizes.sum() < -LEAST_SHARE * run.summary["final"]["skill"]:
        return ""
    low, high = (f"{share:.0%}" for share in (1 - shares["slight"]).agg(["min", "max"]))
    severity = run.table("severity")
    predicted = (severity["predicted"] * severity["records"]).sum() / severity["records"].sum()
    return (
        "Nothing is broken: biased logs pulled the paper's learner below the base rates. Each "
        "vehicle logs some severities more than others (log.iid=false). Of all training accidents "
        f"{1 - rates['slight']:.0%} are fatal or serious, but of those that a vehicle delivered, "
        f"{low if low == high else f'{low} to {high}'}. The paper's learner takes that bias for a "
        f"fact about the roads: it ends up predicting {predicted:.0%} on average{_auc_fall(run)}. "
        "Our method counters the bias, and did better in our tests:"
    )


def better_command(run: Run, python: str = "python") -> str:
    """Return the run's own command with our method in place of the paper's, quoted for a shell.

    If the stored lines do not repeat the run, as with an experiment, an object or a user's own
    YAML file, the result says what to add in place of a command.
    """
    if not all(_can_be_typed(run, group, name) for group, name in run.choices.items()):
        return f"Run it again with {BETTER}."
    # These lines can only repeat the paper's learner here, and would overrule ours.
    replaced = ("learner", "aggregator", "method")
    kept = [line for line in run.overrides if key_of(line).split(".")[0] not in replaced]
    return shell_line([python, "-m", "sim", *kept, BETTER])


def _auc_fall(run: Run) -> str:
    """Return a clause on the AUC if it fell in the course of the run, and otherwise nothing."""
    first, last = run.rounds["auc"].astype(float).iloc[[0, -1]]
    fell = first - last >= LEAST_FALL
    return f", and its AUC fell from {first:.3f} after round 1 to {last:.3f}" if fell else ""


def _paper_fell_short(run: Run) -> bool:
    """Tell whether the paper's learner ended with a negative skill on honest but biased logs."""
    summary, settings = run.summary, run.settings
    papers_learner = (
        canonical_json(settings["learner"]) == canonical_json(vars(Learner()))
        and shipped_name(settings, "aggregator") == "FedAvg"
        and run.choices["model"] == "network"
        and not settings["model"].get("weights")
        and run.choices.get("method", "paper") == "paper"
    )
    return (
        label_kind(run) is SEVERITY
        and papers_learner
        and not settings["log"]["iid"]
        and run.choices["partition"] == "recorded"
        and not reports_payments(run)
        and summary["totals"]["aggregated"] > 0
        and (summary["final"]["skill"] or 0) < 0 < (summary["pooled"]["skill"] or 0)
    )


def _can_be_typed(run: Run, group: str, name: str) -> bool:
    """Tell whether the run's stored lines bring about one of its choices, in a single run."""
    if group == "experiment":
        return False
    shipped = (files("conf") / group / f"{name}.yaml").is_file() or name == "trace"
    return shipped or f"{group}._target_" in map(key_of, run.overrides)
