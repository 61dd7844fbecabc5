"""The few lines that the terminal shows at the end."""

import shutil
import sys
import textwrap
from pathlib import Path

from sim.comparison.datasets import dataset_of, notes_on_inputs, synthetic_names
from sim.comparison.sweep import Sweep
from sim.config.overrides import as_typed
from sim.report.run_bias import better_command, explain_bias
from sim.report.run_findings import findings_in_brief
from sim.report.run_learning import training
from sim.report.sources import describe_samples
from sim.store.files import PAGE
from sim.store.run import Run

MAX_RESULT_NOTES = 5  # Each run of a large sweep may have notes of its own.
WIDTH = 80  # A paragraph is wrapped to so many characters.


def describe_run(run: Run) -> str:
    """Return a run's scores, its findings in brief and its notes, and where its report is."""
    summary, dataset = run.summary, dataset_of(run)
    dropped = f" ({n:,} dropped)" if (n := sum(dataset["dropped"].values())) else ""

    def scores(name: str, form: str) -> str:
        final, pooled, base = (
            _value(summary[model][name], form) for model in ("final", "pooled", "baseline")
        )
        return f"{final} (pooled {pooled}, base rates {base})"

    rows = [
        ("accuracy", scores("accuracy", ".1%")),
        ("skill", scores("skill", ".2%")),
        ("AUC", scores("auc", ".3f")),
        *((name, _value(own["final"], ".4g")) for name, own in summary["metrics"].items()),
        *findings_in_brief(run).items(),
        ("training", training(run)),
    ]
    market = run.choices["mechanism"] if run.has_market else "no market"
    samples = describe_samples(run, "SYNTHETIC", dataset["name"])
    lines = [
        f"{summary['rounds']} rounds of {run.choices['selector']} with {market}: "
        f"{summary['vehicles']:,} vehicles, {samples}{dropped}",
        *(f"  {label:<8}  {words}" for label, words in rows if words),
        *(f"Note: {note}" for note in dict.fromkeys(notes_on_inputs(run) + summary["notes"])),
    ]
    if why := explain_bias(run):
        lines += ["", textwrap.fill(why, WIDTH), "", f"  {better_command(run, _python())}", ""]
    return "\n".join([*lines, *_places(run.folder)])


def describe_sweep(sweep: Sweep) -> str:
    """Return a sweep's means, who leads, its notes and its failures, and where its report is."""
    from sim.comparison.cautions import cautions, result_notes  # SciPy is slow to import.
    from sim.comparison.findings import in_brief

    notes = result_notes(sweep.study)
    if len(notes) > MAX_RESULT_NOTES:
        notes[MAX_RESULT_NOTES:] = [f"The report has {len(notes) - MAX_RESULT_NOTES:,} more."]
    synthetic = synthetic_names(sweep.runs)
    lines = [
        f"{len(sweep.runs)} of {len(sweep.runs) + len(sweep.failures)} jobs finished"
        + (f", on SYNTHETIC {synthetic}." if synthetic else "."),
        *in_brief(sweep.study),
        *(f"Note: {note}" for note in cautions(sweep.study, terminal=True) + notes),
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


def _places(folder: Path) -> list[str]:
    report = folder / PAGE
    return [f"Folder: {folder}", *([f"Report: {report}"] if report.exists() else [])]
