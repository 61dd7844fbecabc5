"""What a reader must know before quoting a comparison: its cautions, and its runs' notes."""

from collections import Counter

from sim.comparison.contrasts import free_factors, groups_of
from sim.comparison.datasets import leading_score, notes_on_inputs, on_accidents
from sim.comparison.factors import PROTOCOLS, tuned_settings, unused_sections
from sim.comparison.input_files import edited_inputs
from sim.comparison.misses import count_misses
from sim.comparison.study import Study
from sim.comparison.targets import stops_at_target
from sim.comparison.versions import code_notes
from sim.config.settings import fleet_notes
from sim.store.files import TRIALS


def run_notes(study: Study) -> list[str]:
    """Return the notes on the runs' code, inputs and fleets, each only once."""
    notes = code_notes(study.all_runs)
    if edited := edited_inputs(study.all_runs):
        notes.append(
            f"The contents of {', '.join(edited)} changed between runs. The factor inputs keeps "
            "those runs apart, and they are never paired. To compare them all, run the sweep "
            "again into a new folder."
        )
    fitted = [study.first_run(c).summary.get("fitted", {}) for c in range(len(study.conditions))]
    pairs = [(fitted[each.level], fitted[each.against]) for each in study.contrasts]
    if keys := {key for one, other in pairs for key, _ in one.items() ^ other.items()}:
        notes.append(
            f"Runs that are compared fitted different values of {', '.join(sorted(keys))}. Set "
            "those to compare them on equal terms."
        )
    notes += _tuning_notes(study)
    for run in study.all_runs:
        notes += notes_on_inputs(run)
        notes += fleet_notes(
            run.settings["learners"],
            run.summary["vehicles"],
            traced=bool(run.settings["trace"]["path"]),
        )
    return list(dict.fromkeys(notes))


def cautions(study: Study) -> list[str]:
    """Return what a reader must know before quoting a result, as sentences."""
    rows = [row for by_seed in study.measured for row in by_seed.values()]
    runs = study.all_runs
    unconverged = sum(not row["converged"] for row in rows)
    fallen = sum(row["converged"] and not row["held"] for row in rows)
    cut_short = sum(
        row["converged"] and stops_at_target(run) for row, run in zip(rows, runs, strict=True)
    )
    by_skill = [row for row, run in zip(rows, runs, strict=True) if leading_score(run) == "skill"]
    unskilled = sum(not (row["skill"] or 0) > 0 for row in by_skill)
    inaccurate = sum(row["accuracy"] <= row["baseline_accuracy"] for row in rows)
    label = "severity" if all(map(on_accidents, runs)) else "class"
    advice = ", so judge learning by skill"
    if "accuracy" in study.scores:
        advice = _undefined_price(study, "accuracy")
    stopped = sum(run.summary["rounds"] < run.settings["rounds"] for run in runs)
    idle = sum(bool((run.rounds["aggregated"] == 0).any()) for run in runs)
    unfinished = sum(count_misses(run).unfinished > 0 for run in runs)
    unmetered = sum(row["joules"] is None for row in rows) if any(study.timed) else 0
    old = sum(row["new_records"] is None for row in rows) if "new_records" in study.measures else 0
    cap = "with all that they spent" if any(study.timed) else "at their planned length"
    counts = {
        f"never converged. They count {cap}, so a mean that holds one is a lower "
        "bound": unconverged,
        "touched the target but ended below it. They count as converged, but not as having held "
        "it": fallen,
        "stopped at their first touch of the target, so it is not known whether they would have "
        "held it": cut_short,
        "ended with updates on their way. They count neither as missed nor as arrived": unfinished,
        "are of a release that recorded no joules, so their energy is undefined": unmetered,
        "are of a release that recorded neither new records nor earnings by behaviour, so those "
        "are undefined": old,
        "ended without positive skill, that is, no better than the base rates"
        + _undefined_price(study, "skill"): unskilled,
        f"ended with an accuracy no higher than that of always answering the commonest {label}"
        f"{advice}": inaccurate,
        "stopped early, so their totals cover fewer rounds. A curve ends where its first run "
        "did": stopped,
        "had rounds in which no update was used. A mean loss leaves those rounds out": idle,
    }
    notes = [f"{count} of {len(rows)} runs {what}." for what, count in counts.items() if count]
    if study.mixes_protocols(range(len(study.conditions))):
        notes.insert(0, _protocols_note(study))
    datasets = groups_of(study.conditions, free_factors(study.factors))
    scores = [
        {leading_score(r) for c in group for r in study.runs[c].values()} for group in datasets
    ]
    if any(len(each) > 1 for each in scores):
        notes.append("Some runs converge by accuracy and others by skill. Set convergence.measure.")
    if len(datasets) > 1:
        notes.append("The datasets are different tasks, so no run is paired with one of another.")
    if study.repeats:
        notes.append(
            f"{len(study.repeats)} more had the settings and seed of another run, and are left "
            "out so that nothing counts twice." + _unused_options(study)
        )
    if len({tuple(each) for each in study.runs}) > 1:
        notes.append("Not all settings have the same seeds. A difference uses those both have.")
    if len({run.settings["rounds"] for run in runs}) > 1:
        totals = "Money, bytes" if any(study.priced) else "Bytes"
        notes.append(f"{totals} and misses are totals, and the runs differ in length.")
    if any(study.priced) and not all(study.priced):
        notes.append("Runs with mechanism=none have no market, so they are not ranked by money.")
    if any(len(each) == 1 for each in study.runs):
        notes.append("One seed gives no interval. Add more with 'seed=range(10)'.")
    if len({str(run.summary["versions"]) for run in runs}) > 1:
        notes.append("The runs were made with different versions of the software.")
    return notes + run_notes(study)


def _undefined_price(study: Study, score: str) -> str:
    return f". Money per point of {score} is undefined for them" if any(study.priced) else ""


def _tuning_notes(study: Study) -> list[str]:
    """Say which settings a search chose, and warn if some runs had none."""
    tuned = [tuned_settings(run) for run in study.all_runs]
    if not any(tuned):
        return []
    keys = ", ".join(sorted({key for each in tuned for key in each}))
    note = f"A search on validation records chose {keys}. {TRIALS} lists its trials."
    if untuned := tuned.count([]):
        note += f" {untuned} of {len(tuned)} runs had no search, so the comparison is unequal."
    return [note]


def _unused_options(study: Study) -> str:
    """Name the options that were typed for runs which do not use them, if any were."""
    typed = {
        key
        for run in study.repeats + study.all_runs
        for key in (line.partition("=")[0].lstrip("+") for line in run.overrides)
        if key.startswith(unused_sections(run)) and not key.endswith("._target_")
    }
    return f" Mind that some choices make no use of {', '.join(sorted(typed))}." if typed else ""


def _protocols_note(study: Study) -> str:
    """Say what protocols are compared by, and how many rounds each was given."""
    factors = [f for f, name in enumerate(study.factors) if name in PROTOCOLS]
    factors = factors or list(study.main_factors)
    lengths = dict.fromkeys(
        f"{study.first_run(c).settings['rounds']:,} for {study.label(c, factors)}"
        for c in range(len(study.conditions))
    )
    return (
        "Protocols are never compared by rounds, since a round holds other work and takes another "
        "time in each. So final scores and totals are not ranked between them: compare the "
        f"{study.costs} to the target. Mind that a buffered vehicle has protocol.patience "
        f"deadlines before its update is missed. The planned rounds were {'; '.join(lengths)}."
    )


def result_notes(study: Study) -> list[str]:
    """Return the runs' other notes, the commonest first, each with the number of its runs."""
    runs, told = study.all_runs, set(run_notes(study))
    counts = Counter(
        note for run in runs for note in run.summary.get("notes", []) if note not in told
    )
    return [f"{note} ({n:,} of {len(runs):,} runs)" for note, n in counts.most_common()]
