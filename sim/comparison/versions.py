"""Which code made each run, so that runs of an edited plug-in or a corrected method stay apart."""

from collections import defaultdict
from collections.abc import Sequence

from learning.models import ENDS_IN_SOFTMAX
from sim.config.groups import GROUPS
from sim.config.own_metrics import column_of
from sim.config.plugins import short_hash
from sim.config.settings import SOURCES, canonical_json
from sim.store.run import Run
from sim.store.upgrades import (
    SALES,
    SOFTMAX,
    has_partial_sales,
    may_have_misread,
    missed_corrections,
    shipped_name,
)

UNKNOWN, UNCORRECTED = "unknown", "uncorrected"
# These facts of each input are in the summaries of every release.
READ = {
    "accidents": "kept severity weekday hour light weather surface district",
    "traffic": "areas significant kept",
    "districts": "count",
    "roads": "km",
    "trace": "kept replayed districts start end",
}


def code_versions(runs: Sequence[Run]) -> list[list[str]]:
    """Return, for each run, what tells its code from that of other runs with the same settings.

    Release 0.1 stored no hash of a plug-in. Where the other runs have only one version of it,
    such a run is taken to have that version too.
    """
    versions = _versions(runs)
    several = {target for target, each in versions.items() if _count(each) > 1}
    return [
        [versions[target][code] for target, code in _plugins(run) if target in several]
        + [UNCORRECTED] * bool(missed)
        for run, missed in zip(runs, _missed(runs), strict=True)
    ]


def code_notes(runs: Sequence[Run]) -> list[str]:
    """Say which runs were kept apart for their code, and which were only taken to share it."""
    notes = []
    for target, versions in _versions(runs).items():
        if _count(versions) > 1:
            count = len(set(versions.values()))
            notes.append(f"{target} ran in {count} versions. The factor code keeps them apart.")
        elif len(versions) > 1:
            stored = "0.1 stored no" if UNKNOWN in versions else "0.2 stored a coarser"
            notes.append(
                f"Release {stored} hash of {target}, so its runs are taken to have the same "
                "code as the later ones. If you edited it, move those runs out and resume."
            )
    for missed in _missed(runs):
        notes += [
            f"Some runs predate the correction of {name}, and are not averaged with later ones. "
            "docs/upgrading.md says how to replace them."
            for name in missed
        ]
    return list(dict.fromkeys(notes))


def _missed(runs: Sequence[Run]) -> list[list[str]]:
    """Name the corrections that each run lacks.

    An older run misread its files if a newer one has read something else from the same bytes. Its
    model had a second softmax if a newer one found the same model to give probabilities.
    """
    readings = [(run.summary["revision"], *_reading(run)) for run in runs]
    newest = {files: (revision, read) for revision, files, read in sorted(readings)}
    softmax_models = [
        run.settings["model"]
        for run in runs
        if ENDS_IN_SOFTMAX in run.summary["training"].get("reason", "")
    ]
    missed = []
    for run, (revision, files, read) in zip(runs, readings, strict=True):
        names = missed_corrections(run.settings, run.summary)
        differs = revision < newest[files][0] and read != newest[files][1]
        if differs and may_have_misread(run.settings, run.summary):
            names.append("the reading of their input files")
        if _sold_in_part(run):
            names.append("partial sales")
        if revision < SOFTMAX and run.settings["model"] in softmax_models:
            names.append("a model that gives probabilities")
        missed.append(names)
    return missed


def _sold_in_part(run: Run) -> bool:
    """Tell whether a finished run handed over parts of logs by the rule of release 0.1."""
    return run.summary["revision"] < SALES and has_partial_sales(run.selections)


def _reading(run: Run) -> tuple[str, str]:
    """Return texts that identify the files which a run read, and what it found in them."""
    sources = [run.settings[name] | {"path": None} for name in (*SOURCES, "dataset")]
    inputs = run.summary["inputs"]
    found = [(inputs.get(name) or {}).get(key) for name in READ for key in READ[name].split()]
    found += [] if inputs["accidents"] else [inputs["dataset"].get("shape")]
    return canonical_json([sorted(run.summary["hashes"].values()), sources]), canonical_json(found)


def _plugins(run: Run) -> list[tuple[str, str]]:
    """List the run's plug-ins, objects and metrics, each as its name and its hash."""
    code = run.summary["code"]
    # Two functions of one name share a column, wherever they were imported from.
    metrics = [
        (f"The metric {column_of(target)}", run.summary["hashes"].get(target, UNKNOWN))
        for target in run.settings["evaluation"]["metrics"]
    ]
    return metrics + [
        (target, code.get(group, UNKNOWN))
        for group in GROUPS
        if (target := run.settings[group].get("_target_"))
        and (group in code or not shipped_name(run.settings, group))
    ]


def _versions(runs: Sequence[Run]) -> dict[str, dict[str, str]]:
    """Return the version that each stored hash stands for, by plug-in.

    A short hash of release 0.2 stands for the full one that begins with it, if there is only one.
    """
    hashes = defaultdict(set)
    for run in runs:
        for target, code in _plugins(run):
            hashes[target].add(code)
    versions: dict[str, dict[str, str]] = defaultdict(dict)
    for target, codes in hashes.items():
        for code in codes:
            full = [other for other in codes - {code} if short_hash(other) == code]
            versions[target][code] = full[0] if len(full) == 1 else code
    return versions


def _count(versions: dict[str, str]) -> int:
    """Count the known versions of one plug-in."""
    return len(set(versions.values()) - {UNKNOWN})
