"""Sentences on what a run learned, and how soon."""

import numpy as np

from sim.comparison.datasets import (
    dataset_of,
    leading_score,
    on_accidents,
    own_metrics,
)
from sim.comparison.targets import held_round
from sim.figures.labels import (
    TIME_UNITS,
    format_count,
    format_value,
    truncate,
    with_unit,
)
from sim.report.run_costs import (
    describe_spending,
    reports_costs,
)
from sim.store.run import Run


def score_findings(run: Run) -> list[tuple[str, str]]:
    """Return the findings on the final scores, each with a heading, and the leading one first."""
    if leading_score(run) == "accuracy":
        return [("Accuracy", _leading_accuracy(run)), ("Probabilities", _skill(run))]
    return [("Learning", f"{_verdict(run)} {_skill(run)}"), ("Accuracy", _accuracy(run))]


def _leading_accuracy(run: Run) -> str:
    """Compare the final accuracy with the pooled reference's and with the commonest class's."""
    final, pooled, base = (run.summary[m]["accuracy"] for m in ("final", "pooled", "baseline"))
    rounds = format_count(run.summary["rounds"], "round")
    start = f"After {rounds} the model"
    if not run.summary["totals"]["aggregated"]:
        start = f"{_no_update(run)} in {rounds}, so the model is as it began. It"
    share = f", so the run reached {final / pooled:.0%} of that" if pooled else ""
    return (
        f"{start} gets {final:.1%} of the held-out records right. {_reference(run)} gets "
        f"{pooled:.1%}{share}. Always answering with the commonest {_label(run)} gets {base:.1%}."
    )


def _verdict(run: Run) -> str:
    """Say whether the final model has any skill."""
    rounds, skill = format_count(run.summary["rounds"], "round"), run.summary["final"]["skill"]
    if not run.summary["totals"]["aggregated"]:
        state = "as it began" if run.settings["model"].get("weights") else "untrained"
        return f"{_no_update(run)} in {rounds}, so the model is {state}."
    if skill is None:
        return f"After {rounds} the model cannot be judged against the base rates."
    verdict = "better" if skill > 0 else "worse" if skill < 0 else "no better"
    what = "severity" if on_accidents(run) else "the class"
    return f"After {rounds} the model predicts {what} {verdict} than the base rates do."


def _no_update(run: Run) -> str:
    return "No update " + ("was accepted" if run.summary["totals"].get("rejected") else "arrived")


def _skill(run: Run) -> str:
    """Give the skill and AUC of the final model and of the pooled reference."""
    final, pooled = run.summary["final"], run.summary["pooled"]
    reference = "The pooled reference" if leading_score(run) == "accuracy" else _reference(run)
    return (
        f"Its skill is {format_value(final['skill'], '.2%')} and its AUC "
        f"{format_value(final['auc'], '.3f')}. {reference} has "
        f"{format_value(pooled['skill'], '.2%')} and {format_value(pooled['auc'], '.3f')}."
    )


def _accuracy(run: Run) -> str:
    """Compare the final accuracy with that of always answering the commonest class."""
    final, base = run.summary["final"]["accuracy"], run.summary["baseline"]["accuracy"]
    remark = ", so accuracy says little here" if abs(final - base) < 0.005 else ""
    return (
        f"It gets {final:.1%} of the held-out records right. Always answering with the "
        f"commonest {_label(run)} gets {base:.1%}{remark}."
    )


def _reference(run: Run) -> str:
    model = "A model" if on_accidents(run) else "The same model"
    return f"{model} trained on all the records in one place (the pooled reference)"


def _label(run: Run) -> str:
    return "severity" if on_accidents(run) else "class"


def describe_classes(run: Run) -> str:
    """Give the range of the classes' accuracies, and count those that were never delivered."""
    if on_accidents(run):
        return ""
    table, names = run.table("classes"), list(dataset_of(run)["classes"])
    accuracy, ends = table["accuracy"].astype(float), []
    for value in accuracy.min(), accuracy.max():
        first, *others = np.flatnonzero(accuracy == value)
        more = f" and {len(others):,} more" if others else ""
        ends.append(f"{value:.1%} (“{truncate(names[first], 40)}”{more})")
    words = f"Accuracy by class runs from {ends[0]} to {ends[1]}."
    if accuracy.min() == accuracy.max():
        words = f"Every class with held-out records has an accuracy of {accuracy.min():.1%}."
    if unseen := (table["delivered"] == 0).sum():
        words += f" No sample was delivered of {unseen:,} of the {len(table):,} classes."
    return words


def describe_own_metrics(run: Run) -> str:
    """Give the last round's value of each of the user's own metrics."""
    values = [
        f"{name} is {format_value(own['final'], ',.4g')}" for name, own in own_metrics(run).items()
    ]
    return f"After the last round, {', '.join(values)}." if values else ""


def describe_speed(run: Run) -> str:
    """Say when the run first reached its target, and from when it held it."""
    reached, rule = run.summary["convergence"], run.settings["convergence"]
    if leading_score(run) == "accuracy":
        way = f"{100 * rule['accuracy_share']:g}% of the way from the base rates to pooled accuracy"
        if reached["target"] is None:
            return f"The target is {way}, but the pooled reference does not beat the base rates."
        goal = f"an accuracy of {reached['target']:.1%}"
        goal += f" ({way})" if rule["accuracy"] is None else ""
    else:
        pooled = run.summary["pooled"]["skill"]
        goal = f"{100 * reached['skill_share']:g}% of the pooled skill"
        if not (pooled or 0) > 0:
            return f"The target is {goal}, but the pooled reference has no skill to reach."
        goal = f"a skill of {reached['skill_share'] * pooled:.2%} ({goal})"
    if reached["round"] is None:
        spent = f", in {describe_spending(run, None)}" if reports_costs(run) else ""
        return f"It never reached {goal}{spent}."
    spent = f"{with_unit(reached['seconds'], TIME_UNITS)} of simulated time"
    spent = describe_spending(run, reached["round"]) if reports_costs(run) else spent
    return f"It first reached {goal} in round {reached['round']:,}, after {spent}. {_holding(run)}"


def _holding(run: Run) -> str:
    """Say whether a run that reached its target stayed there."""
    first, held = run.summary["convergence"]["round"], held_round(run)
    if held is None:
        return "It did not hold that target, and ended below it."
    if first == run.summary["rounds"]:
        return "That was its last round, so it is not known whether it would hold that target."
    if held == first:
        return "It held that target from then on."
    spent = f", after {describe_spending(run, held)}" if reports_costs(run) else ""
    return f"It fell back, and held that target from round {held:,}{spent}."
