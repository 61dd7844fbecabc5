"""What a reader must know before quoting a comparison: its cautions, and its runs' notes."""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from sim.comparison.cheating_gains import honest_pairs
from sim.comparison.contrasts import free_factors, groups_of
from sim.comparison.datasets import label_kind, leading_score, notes_on_inputs
from sim.comparison.factors import PROTOCOLS, tuned_settings, unused_sections
from sim.comparison.input_files import edited_inputs
from sim.comparison.misses import count_misses
from sim.comparison.spending import stops_at_target
from sim.comparison.study import Study
from sim.comparison.versions import code_notes
from sim.config.overrides import key_of
from sim.config.settings import fleet_notes
from sim.store.files import TRIALS
from sim.store.run import Run

# This finds a number that stands alone in a sentence, and so is no part of a name or a setting.
NUMBER = re.compile(r"(?<![^\s(])(\d+(?:,\d{3})*(?:\.\d+)?%?)(?=[,.;:)]*(?:\s|$))")


class Caution(NamedTuple):
    """A condition on a study, and the sentence that its readers get where it holds.

    Attributes:
        find: Returns something true if the condition holds. A list gives a sentence for each item.
        sentence: It has `{}` for what was found, and may use the names in `_phrases`.
        on_terminal: Whether the terminal shows it too. The page shows all.
    """

    find: Callable[[Study], object]
    sentence: str
    on_terminal: bool = False


def cautions(study: Study, *, terminal: bool = False) -> list[str]:
    """Return the sentences of the `CAUTIONS` that hold, for the page or the `terminal`."""
    sentences, phrases = [], _phrases(study)
    for rule in CAUTIONS:
        if (rule.on_terminal or not terminal) and (found := rule.find(study)):
            items = found if isinstance(found, list) else [found]
            sentences += [rule.sentence.format(item, **phrases) for item in items]
    return list(dict.fromkeys(sentences))


def result_notes(study: Study) -> list[str]:
    """Return the runs' other notes, the commonest first, each with the number of its runs.

    Notes that differ only in their numbers are given once, with the range of each number.
    """
    told = set(cautions(study, terminal=True))
    alike: dict[tuple[str, ...], list[tuple[int, list[str]]]] = defaultdict(list)
    for index, run in enumerate(study.all_runs):
        for note in run.summary["notes"]:
            if note not in told:
                parts = NUMBER.split(note)  # Words and numbers take turns.
                alike[tuple(parts[::2])].append((index, parts[1::2]))
    notes = []
    for words, found in alike.items():
        runs, numbers = zip(*found, strict=True)
        ranges = map(_range_of, zip(*numbers, strict=True))
        text = words[0] + "".join(span + rest for span, rest in zip(ranges, words[1:], strict=True))
        notes.append((len(set(runs)), text))
    notes.sort(key=lambda note: -note[0])
    return [f"{text} ({count:,} of {len(study.all_runs):,} runs)" for count, text in notes]


def _range_of(numbers: tuple[str, ...]) -> str:
    """Write the least and the greatest of some written numbers, or their one value."""
    ordered = sorted(numbers, key=lambda text: float(text.replace(",", "").rstrip("%")))
    return " to ".join(dict.fromkeys([ordered[0], ordered[-1]]))


def _phrases(study: Study) -> dict[str, str]:
    """Return the parts of the sentences that depend on what a study has, such as a market."""
    price = ". Money per point of {} is undefined for them" if any(study.priced) else ""
    by_skill = ", so judge learning by skill"
    return {
        "cap": "with all that they spent" if any(study.timed) else "at their planned length",
        "costs": study.costs,
        "label": label_kind(*study.all_runs).noun,
        "totals": "Money, bytes" if any(study.priced) else "Bytes",
        "if_unskilled": price.format("skill"),
        "if_inaccurate": price.format("accuracy") if "accuracy" in study.scores else by_skill,
    }


def _runs_that(test: Callable[[Run, dict[str, Any]], object]) -> Callable[[Study], str]:
    """Make a condition that counts the runs which pass a test of the run and its measures."""

    def count(study: Study) -> str:
        rows = [row for by_seed in study.measured for row in by_seed.values()]
        passed = sum(map(bool, map(test, study.all_runs, rows)))
        return f"{passed} of {len(rows)} runs" if passed else ""

    return count


def _without(measure: str) -> Callable[[Study], str]:
    """Make a condition that counts the runs which lack one of their study's measures."""
    count = _runs_that(lambda _, row: row[measure] is None)
    return lambda study: count(study) if measure in study.measures else ""


_stopped_early = _runs_that(lambda run, _: run.summary["rounds"] < run.settings["rounds"])


def _planned_rounds(study: Study) -> str:
    """List the rounds that each protocol was given, if there are several protocols."""
    conditions = range(len(study.conditions))
    if not study.mixes_protocols(conditions):
        return ""
    factors = [f for f, name in enumerate(study.factors) if name in PROTOCOLS] or study.main_factors
    lengths = (
        f"{study.first_run(c).settings['rounds']:,} for {study.label(c, factors)}"
        for c in conditions
    )
    return "; ".join(dict.fromkeys(lengths))


def _scores_by_dataset(study: Study) -> list[set[str]]:
    """Return the scores by which the runs of each dataset converge."""
    datasets = groups_of(study.conditions, free_factors(study.factors))
    return [{leading_score(r) for c in group for r in study.runs[c].values()} for group in datasets]


def _unused_options(study: Study) -> str:
    """Name the options that were typed for runs which do not use them, if that made repeats."""
    typed = {
        key
        for run in study.repeats + study.all_runs
        for key in map(key_of, run.overrides)
        if key.startswith(unused_sections(run)) and not key.endswith("._target_")
    }
    return ", ".join(sorted(typed)) if study.repeats else ""


def _unequal_fits(study: Study) -> str:
    """Name the settings that two compared conditions fitted to different values."""
    fitted = [study.first_run(c).summary["fitted"] for c in range(len(study.conditions))]
    keys = {
        key
        for each in study.contrasts
        for key, _ in fitted[each.level].items() ^ fitted[each.against].items()
    }
    return ", ".join(sorted(keys))


def _tuned(study: Study) -> str:
    """Name the settings that a search chose."""
    return ", ".join(sorted({key for run in study.all_runs for key in tuned_settings(run)}))


def _notes_before_running(study: Study) -> list[str]:
    """Return the notes on each run's inputs and on its fleet."""
    notes = []
    for run in study.all_runs:
        notes += notes_on_inputs(run)
        traced = bool(run.settings["trace"]["path"])
        notes += fleet_notes(run.settings["learners"], run.summary["vehicles"], traced=traced)
    return notes


CAUTIONS = (
    Caution(
        _planned_rounds,
        "Protocols are never compared by rounds, since a round holds other work and takes another "
        "time in each. So final scores and totals are not ranked between them: compare the "
        "{costs} to the target. Mind that a buffered vehicle has protocol.patience deadlines "
        "before its update is missed. The planned rounds were {}.",
    ),
    Caution(
        _runs_that(lambda _, row: not row["converged"]),
        "{} never converged. They count {cap}, so a mean that holds one is a lower bound.",
    ),
    Caution(
        _runs_that(lambda _, row: row["converged"] and not row["held"]),
        "{} touched the target but ended below it. They count as converged, but not as having "
        "held it.",
    ),
    Caution(
        _runs_that(lambda run, row: row["converged"] and stops_at_target(run)),
        "{} stopped at their first touch of the target, so it is not known whether they would "
        "have held it.",
    ),
    Caution(
        _runs_that(lambda run, _: count_misses(run).unfinished),
        "{} ended with updates on their way. They count neither as missed nor as arrived.",
    ),
    Caution(
        _without("joules"),
        "{} are of a release that recorded no joules, so their energy is undefined.",
    ),
    Caution(
        _without("new_records"),
        "{} are of a release that recorded neither new records nor earnings by behaviour, so "
        "those are undefined.",
    ),
    Caution(
        _runs_that(lambda run, row: leading_score(run) == "skill" and (row["skill"] or 0) <= 0),
        "{} ended without positive skill, that is, no better than the base rates{if_unskilled}.",
    ),
    Caution(
        _runs_that(lambda _, row: row["accuracy"] <= row["baseline_accuracy"]),
        "{} ended with an accuracy no higher than that of always answering the commonest "
        "{label}{if_inaccurate}.",
    ),
    Caution(
        _stopped_early,
        "{} stopped early, so their totals cover fewer rounds. A curve ends where its first run "
        "did.",
    ),
    Caution(
        _runs_that(lambda run, _: (run.rounds["aggregated"] == 0).any()),
        "{} had rounds in which no update was used. A mean loss leaves those rounds out.",
    ),
    Caution(
        lambda study: any(len(scores) > 1 for scores in _scores_by_dataset(study)),
        "Some runs converge by accuracy and others by skill. Set convergence.measure.",
    ),
    Caution(
        lambda study: len(_scores_by_dataset(study)) > 1,
        "The datasets are different tasks, so no run is paired with one of another.",
    ),
    Caution(
        lambda study: len(study.repeats),
        "{} more had the settings and seed of another run, and are left out so that nothing "
        "counts twice.",
    ),
    Caution(_unused_options, "Mind that some choices make no use of {}."),
    Caution(
        lambda study: len({tuple(by_seed) for by_seed in study.runs}) > 1,
        "Not all settings have the same seeds. A difference uses those both have.",
    ),
    Caution(
        lambda study: len({run.settings["rounds"] for run in study.all_runs}) > 1,
        "{totals} and misses are totals, and the runs differ in length.",
    ),
    Caution(
        lambda study: len(set(study.priced)) > 1,
        "Runs with mechanism=none have no market, so they are not ranked by money.",
    ),
    Caution(
        lambda study: 1 in map(len, study.runs),
        "One seed gives no interval. Add more with 'seed=range(10)'.",
    ),
    Caution(
        lambda study: len({str(run.summary["versions"]) for run in study.all_runs}) > 1,
        "The runs were made with different versions of the software.",
    ),
    Caution(lambda study: code_notes(study.all_runs), "{}", on_terminal=True),
    Caution(
        lambda study: ", ".join(edited_inputs(study.all_runs)),
        "The contents of {} changed between runs. The factor inputs keeps those runs apart, and "
        "they are never paired. To compare them all, run the sweep again into a new folder.",
        on_terminal=True,
    ),
    Caution(
        _unequal_fits,
        "Runs that are compared fitted different values of {}. Set those to compare them on equal "
        "terms.",
        on_terminal=True,
    ),
    Caution(
        _tuned,
        f"A search on validation records chose {{}}. {TRIALS} lists its trials.",
        on_terminal=True,
    ),
    Caution(
        lambda study: _tuned(study) and _runs_that(lambda run, _: not tuned_settings(run))(study),
        "{} had no search, so the comparison is unequal.",
        on_terminal=True,
    ),
    Caution(_notes_before_running, "{}", on_terminal=True),
    Caution(
        lambda study: not all(honest_pairs(study).values()),
        "To see whether cheating pays in every setting, add runs of this release with "
        "behaviour=honest on the same seeds. Profit per cheat and per honest vehicle are of "
        "different vehicles.",
    ),
    Caution(
        lambda study: _stopped_early(study) and any(honest_pairs(study).values()),
        "Some runs stopped early, so a gain from cheating may span unequal lengths.",
    ),
)
