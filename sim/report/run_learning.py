"""Sentences on what a run learned, and how soon."""

import numpy as np

from sim.comparison.datasets import dataset_of, label_kind, leading_score
from sim.figures.labels import TIME_UNITS, format_count, format_value, truncate, with_unit
from sim.report.run_costs import describe_spending, reports_costs
from sim.store.run import Run

POOLED = "trained on all the records in one place (the pooled reference)"
TRAINING_PATHS = {
    "stacked": "for many vehicles at once (stacked)",
    "plain": "for one vehicle at a time (plain)",
    "custom": "by a trainer of your own",
}


def leading_accuracy(run: Run) -> str:
    """Compare the final accuracy with the pooled reference's and with the commonest class's."""
    final, pooled, base = (run.summary[m]["accuracy"] for m in ("final", "pooled", "baseline"))
    rounds, kind = format_count(run.summary["rounds"], "round"), label_kind(run)
    start = f"After {rounds} the model"
    if not run.summary["totals"]["aggregated"]:
        start = f"{_no_update(run)} in {rounds}, so the model is as it began. It"
    share = f", so the run reached {final / pooled:.0%} of that" if pooled else ""
    return (
        f"{start} gets {final:.1%} of the held-out records right. {kind.reference} {POOLED} gets "
        f"{pooled:.1%}{share}. Always answering with the commonest {kind.noun} gets {base:.1%}."
    )


def leading_skill(run: Run) -> str:
    """Say whether the final model has any skill, and how much."""
    rounds, final = format_count(run.summary["rounds"], "round"), run.summary["final"]["skill"]
    kind = label_kind(run)
    if not run.summary["totals"]["aggregated"]:
        state = "as it began" if run.settings["model"].get("weights") else "untrained"
        start = f"{_no_update(run)} in {rounds}, so the model is {state}."
    elif final is None:
        start = f"After {rounds} the model cannot be judged against the base rates."
    else:
        how = "better" if final > 0 else "worse" if final < 0 else "no better"
        start = f"After {rounds} the model predicts {kind.predicted} {how} than the base rates do."
    return f"{start} {skill(run, f'{kind.reference} {POOLED}')}"


def _no_update(run: Run) -> str:
    return "No update " + ("was accepted" if run.summary["totals"]["rejected"] else "arrived")


def skill(run: Run, reference: str = "The pooled reference") -> str:
    """Give the skill and AUC of the final model and of the pooled reference."""
    final, pooled = run.summary["final"], run.summary["pooled"]
    return (
        f"Its skill is {format_value(final['skill'], '.2%')} and its AUC "
        f"{format_value(final['auc'], '.3f')}. {reference} has "
        f"{format_value(pooled['skill'], '.2%')} and {format_value(pooled['auc'], '.3f')}."
    )


def accuracy(run: Run) -> str:
    """Compare the final accuracy with that of always answering the commonest class."""
    final, base = run.summary["final"]["accuracy"], run.summary["baseline"]["accuracy"]
    remark = ", so accuracy says little here" if abs(final - base) < 0.005 else ""
    return (
        f"It gets {final:.1%} of the held-out records right. Always answering with the "
        f"commonest {label_kind(run).noun} gets {base:.1%}{remark}."
    )


def classes(run: Run) -> str:
    """Give the range of the classes' accuracies, and count those that were never delivered."""
    table, names = run.table("classes"), list(dataset_of(run)["classes"])
    scores, ends = table["accuracy"].astype(float), []
    for value in scores.min(), scores.max():
        first, *others = np.flatnonzero(scores == value)
        more = f" and {len(others):,} more" if others else ""
        ends.append(f"{value:.1%} (“{truncate(names[first], 40)}”{more})")
    words = f"Accuracy by class runs from {ends[0]} to {ends[1]}."
    if scores.min() == scores.max():
        words = f"Every class with held-out records has an accuracy of {scores.min():.1%}."
    if unseen := (table["delivered"] == 0).sum():
        words += f" No sample was delivered of {unseen:,} of the {len(table):,} classes."
    return words


def own_metrics(run: Run) -> str:
    """Give the last round's value of each of the user's own metrics."""
    metrics = run.summary["metrics"].items()
    values = (f"{name} is {format_value(own['final'], ',.4g')}" for name, own in metrics)
    return f"After the last round, {', '.join(values)}."


def training(run: Run) -> str:
    """Say which training path ran, and why. It is empty if the run did not record that."""
    stored = run.summary["training"]
    return f"{TRAINING_PATHS[stored['path']]}. {stored['reason']}" if stored else ""


def speed(run: Run) -> str:
    """Say when the run first reached its target, and from when it held it."""
    reached, rule = run.summary["convergence"], run.settings["convergence"]
    if leading_score(run) == "accuracy":
        way = f"{100 * rule['accuracy_share']:g}% of the way from the base rates to pooled accuracy"
        if reached["target"] is None:
            return f"The target is {way}, but the pooled reference does not beat the base rates."
        goal = f"an accuracy of {reached['target']:.1%}"
        goal += f" ({way})" if rule["accuracy"] is None else ""
    else:
        way = f"{100 * rule['skill_share']:g}% of the pooled skill"
        if reached["target"] is None:
            return f"The target is {way}, but the pooled reference has no skill to reach."
        goal = f"a skill of {reached['target']:.2%} ({way})"
    if reached["round"] is None:
        spent = f", in {describe_spending(run, None)}" if reports_costs(run) else ""
        return f"It never reached {goal}{spent}."
    spent = f"{with_unit(reached['seconds'], TIME_UNITS)} of simulated time"
    spent = describe_spending(run, reached["round"]) if reports_costs(run) else spent
    return f"It first reached {goal} in round {reached['round']:,}, after {spent}. {_holding(run)}"


def speed_in_brief(run: Run) -> dict[str, str]:
    """Give the target and what was spent on it. The paper's own kind of run needs neither."""
    target, first, held = (run.summary["convergence"][k] for k in ("target", "round", "held_round"))
    by_accuracy, words = leading_score(run) == "accuracy", "none"
    if target is not None:
        words = f"{target:.1%} accuracy, " if by_accuracy else f"{target:.2%} skill, "
        holding = f"held from round {held:,}" if held else "not held"
        words += f"reached in round {first:,}, {holding}" if first else "not reached"
    if not reports_costs(run):
        return {"target": words} if by_accuracy else {}
    until = "to reach the target" if first else "in all"
    return {"target": words, "spent": f"{describe_spending(run, first)}, {until}"}


def _holding(run: Run) -> str:
    """Say whether a run that reached its target stayed there."""
    first, held = run.summary["convergence"]["round"], run.summary["convergence"]["held_round"]
    if held is None:
        return "It did not hold that target, and ended below it."
    if first == run.summary["rounds"]:
        return "That was its last round, so it is not known whether it would hold that target."
    if held == first:
        return "It held that target from then on."
    spent = f", after {describe_spending(run, held)}" if reports_costs(run) else ""
    return f"It fell back, and held that target from round {held:,}{spent}."
