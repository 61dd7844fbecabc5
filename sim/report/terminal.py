"""The few lines that the terminal shows at the end."""

import shutil
import sys
import textwrap
from pathlib import Path

from sim.comparison.cheating import is_audited, kinds_of_cheat, reports_payments
from sim.comparison.datasets import (
    dataset_of,
    describe_samples,
    leading_score,
    notes_on_inputs,
    own_metrics,
    synthetic_names,
)
from sim.comparison.sweep import Sweep
from sim.comparison.targets import held_round
from sim.config.overrides import as_typed
from sim.report.run_bias import better_command, explain_bias
from sim.report.run_costs import (
    describe_causes,
    describe_missed_share,
    describe_rejected,
    describe_spending,
    reports_costs,
)
from sim.report.run_pay import (
    describe_cheats,
    describe_new_records,
    describe_rejections,
    describe_training,
    describe_verdict,
)
from sim.store.files import PAGE
from sim.store.run import Run

MAX_RESULT_NOTES = 5  # Each run of a large sweep may have notes of its own.
WIDTH = 80  # A paragraph is wrapped to so many characters.


def describe_run(run: Run) -> str:
    """Return a run's scores, updates, money and notes, and where its report is."""
    summary = run.summary
    dropped = f" ({n:,} dropped)" if (n := sum(dataset_of(run)["dropped"].values())) else ""

    def scores(name: str, form: str) -> str:
        final, pooled, base = (
            _value(summary[model][name], form) for model in ("final", "pooled", "baseline")
        )
        return f"{final} (pooled {pooled}, base rates {base})"

    market = run.choices["mechanism"] if run.has_market else "no market"
    lines = [
        f"{summary['rounds']} rounds of {run.choices['selector']} with {market}: "
        f"{summary['vehicles']:,} vehicles, {describe_samples(run, 'SYNTHETIC')}{dropped}",
        f"  accuracy  {scores('accuracy', '.1%')}",
        f"  skill     {scores('skill', '.2%')}",
        f"  AUC       {scores('auc', '.3f')}",
        *(f"  {name:<8}  {_value(own['final'], '.4g')}" for name, own in own_metrics(run).items()),
        *_progress(run),
        *_pay_and_training(run),
        *(f"Note: {note}" for note in dict.fromkeys(notes_on_inputs(run) + summary["notes"])),
    ]
    if why := explain_bias(run):
        lines += ["", textwrap.fill(why, WIDTH), "", f"  {better_command(run, _python())}", ""]
    return "\n".join([*lines, *_places(run.folder)])


def describe_sweep(sweep: Sweep) -> str:
    """Return a sweep's means, who leads, its notes and its failures, and where its report is."""
    from sim.comparison.cautions import result_notes, run_notes  # SciPy is slow to import.
    from sim.comparison.findings import in_brief

    notes = result_notes(sweep.study)
    if len(notes) > MAX_RESULT_NOTES:
        notes[MAX_RESULT_NOTES:] = [f"The report has {len(notes) - MAX_RESULT_NOTES:,} more."]
    synthetic = synthetic_names(sweep.runs)
    lines = [
        f"{len(sweep.runs)} of {len(sweep.runs) + len(sweep.failures)} jobs finished"
        + (f", on SYNTHETIC {synthetic}." if synthetic else "."),
        *in_brief(sweep.study),
        *(f"Note: {note}" for note in run_notes(sweep.study) + notes),
        *(f"FAILED {f.name} [{' '.join(f.overrides)}]: {f.error}" for f in sweep.failures),
        *(f"To try those again: {command}" for command in retry_commands(sweep)),
    ]
    return "\n".join([*lines, *_places(sweep.folder)])


def retry_commands(sweep: Sweep) -> list[str]:
    """Return the command that resumes each folder which has failed jobs."""
    folders = dict.fromkeys(failure.source or sweep.folder for failure in sweep.failures)
    return [resume_command(folder) for folder in folders]


def resume_command(folder: Path) -> str:
    """Return a command that is ready to paste into a shell, whatever the folder is called."""
    return f"python -m sim {as_typed('resume', folder)}"


def _python() -> str:
    """Return what starts this interpreter in the user's shell. `make run` does not activate it."""
    own, found = Path(sys.executable), shutil.which("python")
    if found and Path(found).parent == own.parent:
        return "python"
    return str(own.relative_to(Path.cwd()) if Path.cwd() in own.parent.parents else own)


def _value(value: float | None, form: str) -> str:
    return "none" if value is None else format(value, form)


def _progress(run: Run) -> list[str]:
    """Return the lines on a run's target and updates and, where they tell something, its costs."""
    totals, goal = run.summary["totals"], run.summary["convergence"]
    # For skill, release 0.1 stored no target.
    target = [f"  target    {_target(run)}"] if "target" in goal else []
    if not reports_costs(run):
        updates = (
            f"  updates   {totals['aggregated']:,} of {totals['selected']:,} selected; "
            f"{totals['missed']:,} missed the deadline{describe_rejected(run)}"
        )
        return [*target, updates] if leading_score(run) == "accuracy" else [updates]
    causes, until = describe_causes(run), "to reach the target" if goal["round"] else "in all"
    return [
        *target,
        f"  spent     {describe_spending(run, goal['round'])}, {until}",
        f"  updates   {describe_missed_share(run)}{describe_rejected(run)}",
        *([f"  missed    {causes}"] if causes else []),
    ]


def _pay_and_training(run: Run) -> list[str]:
    """Return the lines on money, new records, the training path, and any audit or cheats."""
    money = "paid {paid:,.0f}, welfare {welfare:,.0f}"
    told = {
        "money": money.format(**run.summary["totals"]) if run.has_market else "",
        "records": describe_new_records(run),
        "training": describe_training(run),
        "audit": describe_rejections(run) if reports_payments(run) and is_audited(run) else "",
        "cheats": describe_cheats(run),
    }
    lines = [f"  {name:<8}  {words}" for name, words in told.items() if words]
    if kinds_of_cheat(run) and run.has_market:
        lines.append(f"{describe_verdict(run)} Another seed may differ.")
    return lines


def _target(run: Run) -> str:
    """Say when a run first reached its target, and from when it held it."""
    target, reached = (run.summary["convergence"][key] for key in ("target", "round"))
    if target is None:
        return "none"
    goal = f"{target:.1%} accuracy" if leading_score(run) == "accuracy" else f"{target:.2%} skill"
    if not reached:
        return f"{goal}, not reached"
    held = f"held from round {number:,}" if (number := held_round(run)) else "not held"
    return f"{goal}, reached in round {reached:,}, {held}"


def _places(folder: Path) -> list[str]:
    report = folder / PAGE
    return [f"Folder: {folder}", *([f"Report: {report}"] if report.exists() else [])]
