"""`task=tune`: give every method of a sweep the same search on validation records."""

import errno
import math
import os
import sys
from collections import defaultdict
from dataclasses import asdict, dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from economics import NoMarket
from sim.comparison.datasets import dataset_of, leading_score
from sim.comparison.input_files import edited_inputs
from sim.comparison.measures import MEASURES, MONEY, measure_run
from sim.config.compose import Request, jobs_like
from sim.config.job import Job
from sim.config.overrides import key_of, spelled
from sim.config.own_metrics import column_of, less_is_better
from sim.config.parts import import_class
from sim.config.settings import canonical_json
from sim.config.tuning import CHOSEN, Tuning
from sim.config.validation import flat
from sim.engine.folders import locked
from sim.errors import SimError, explain
from sim.experiments.grid_search import Point, next_wave, wave_sizes
from sim.experiments.launch import run_sweep
from sim.preflight.refusals import check_parts
from sim.store.files import (
    ERROR,
    PLAN,
    SEARCH,
    SUMMARY,
    TRIALS,
    TUNING,
    read_error,
    read_json,
    write_json,
)
from sim.store.jobs import Stored, folders_of, identity, locate_jobs, read_plan
from sim.store.run import Run
from sim.store.tables import read_table, write_table

VALIDATION = ("evaluation.split=validation", "output.report=false", "output.events=false")
SYSTEM_ERRORS = "EIO ENOSPC EDQUOT EROFS EACCES ENOENT ESTALE EMFILE ENOMEM"
REPLACED = ".replaced"  # A comparison leaves out hidden folders.


@dataclass
class _Search:
    """The search for one method, which is a sweep's jobs that differ only in their seed.

    Attributes:
        lines: The overrides that those jobs share.
        seeds: The seeds on which the chosen settings are tested.
        space: The values to try for each setting.
        scores: The score of each point that was tried, signed so that more is better.
        rows: The row of `trials.csv` of each point.
    """

    lines: list[str]
    seeds: list[int]
    space: dict[str, list[Any]]
    scores: dict[Point, float] = field(default_factory=dict)
    rows: dict[Point, dict[str, Any]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return " ".join(self.lines)

    @property
    def best(self) -> Point:
        return max(self.scores, key=self.scores.__getitem__)

    def overrides(self, point: Point) -> list[str]:
        axes = zip(self.space.items(), point, strict=True)
        return [f"{key}={spelled(values[index])}" for (key, values), index in axes]


def check_tuning(request: Request, typed: list[str]) -> None:
    """Raise `SimError` if a search would be unfair or pointless. `typed` lists the typed keys."""
    tuning, jobs = request.tuning, request.jobs
    if shared := sorted({job.settings.seed for job in jobs} & set(tuning.seeds)):
        raise SimError(
            f"seed: {shared[0]} is also among tuning.seeds, so the test would reward its luck. "
            "Use other seeds."
        )
    if any(job.settings.evaluation.split != "test" for job in jobs):
        raise SimError("evaluation.split: task=tune sets it for each stage. Leave it out.")
    own = {column_of(name) for name in jobs[0].settings.evaluation.metrics}
    if tuning.measure not in (None, *MEASURES, *own):
        raise SimError(
            f"tuning.measure: {tuning.measure!r} is unknown. Name a measure of runs.csv, such as "
            "skill, accuracy or rounds_to_hold, or one of evaluation.metrics."
        )
    mechanisms = (import_class("mechanism", job.settings.mechanism["_target_"]) for job in jobs)
    if tuning.measure in MONEY and NoMarket in mechanisms:
        raise SimError(
            f"tuning.measure: mechanism=none has no market, and so no {tuning.measure}. Choose "
            "another measure or mechanism."
        )
    searches = _searches(request)
    searched = {key_of(key) for search in searches for key in search.space}
    wanted = {key.removeprefix("tuning.space.") for key in typed if key.startswith("tuning.space.")}
    listed = {key for key, values in flat(tuning.space) if values}
    if unused := sorted((wanted & listed) - searched):
        raise SimError(
            f"tuning.space.{unused[0]}: no method is free to vary that setting. Check its name, "
            "and give it no fixed value."
        )
    if not searched:
        raise SimError("tuning.space: nothing is left to search. List the values of a setting.")
    for search in searches:
        # Each value is composed once, so that a bad one is refused before anything runs.
        longest = max(map(len, search.space.values()), default=1)
        points = [tuple(n % len(axis) for axis in search.space.values()) for n in range(longest)]
        tested = [job for job in jobs if _shared_lines(job.overrides) == search.lines]
        tried = _trial_jobs(request, search, points)
        if len({job.settings.evaluation.split_seed for job in tested + tried}) > 1:
            raise SimError(
                "evaluation.split_seed: it follows the seed, so the search would see test records. "
                "Give it one value."
            )


def tune(folder: Path, request: Request) -> Request:
    """Search for each method's best settings, and return the sweep that tests them.

    The trials are kept below `folder`, so the same call goes on where an earlier one stopped.

    Raises:
        SimError: If the folder holds another search, the machine or an edited input spoilt a
            trial, or no trial of a method has a score.
    """
    _record_plan(folder, request.tuning)
    searches = _searches(request)
    for number, size in enumerate(wave_sizes(request.tuning.trials), start=1):
        _run_wave(folder / SEARCH / str(number), request, searches, size)
        _require_same_inputs(folder)
    _write_trials(folder / TRIALS, searches)
    tests = []
    for search in searches:
        if search.scores[search.best] == -math.inf:
            raise SimError(
                f"No trial of [{search.name}] has a score. {search.rows[search.best]['error']} "
                f"Change tuning.space or tuning.measure. {folder / TRIALS} lists the trials."
            )
        lines = [*search.lines, *search.overrides(search.best)]
        lines.append(f"{CHOSEN}=[{','.join(map(key_of, search.space))}]")
        tests += jobs_like(request, [[*lines, f"seed={seed}"] for seed in search.seeds])
        print(_describe(search), file=sys.stderr)
        _set_aside_earlier_winners(folder, search, tests[-1])
    return replace(request, jobs=tests)


def _searches(request: Request) -> list[_Search]:
    methods: dict[tuple[str, ...], list[Job]] = defaultdict(list)
    for job in request.jobs:
        methods[tuple(_shared_lines(job.overrides))].append(job)
    return [
        _Search(list(lines), [job.settings.seed for job in jobs], request.tuning.space_of(jobs[0]))
        for lines, jobs in methods.items()
    ]


def _shared_lines(overrides: list[str]) -> list[str]:
    """Return a job's overrides without its seed and the settings of the search."""
    return [n for n in overrides if key_of(n).split(".")[0] not in ("seed", "task", "tuning")]


def _trial_jobs(request: Request, search: _Search, points: list[Point]) -> list[Job]:
    """Return the jobs that try these points: one for each point and each seed of the search."""
    fixed = [line for line in search.lines if key_of(line) not in map(key_of, VALIDATION)]
    trials = [[*fixed, *search.overrides(point), *VALIDATION] for point in points]
    seeds = [f"seed={seed}" for seed in request.tuning.seeds]
    jobs = jobs_like(request, [[*lines, seed] for lines in trials for seed in seeds])
    for job in jobs:
        check_parts(job.settings)
    return jobs


def _run_wave(folder: Path, request: Request, searches: list[_Search], size: int) -> None:
    """Try `size` more points for each method, all in one sweep, and note their scores."""
    trials, jobs = [], []
    for search in searches:
        points = next_wave([len(values) for values in search.space.values()], search.scores, size)
        trials += [(search, point) for point in points]
        jobs += _trial_jobs(request, search, points)
    if jobs:
        folder.mkdir(parents=True, exist_ok=True)
        run_sweep(folder, replace(request, jobs=jobs))
        # A run is repeatable, so a failure that is the candidate's own comes again.
        if not all(place and (place / SUMMARY).exists() for place in folders_of(jobs, folder)):
            print("Some trials failed, and get a second try.", file=sys.stderr)
            run_sweep(folder, replace(request, jobs=jobs))
    places = iter(folders_of(jobs, folder))
    for search, point in trials:
        own = [next(places) for _ in request.tuning.seeds]
        search.scores[point], search.rows[point] = _score(own, request.tuning.measure)


def _score(places: list[Path | None], measure: str | None) -> tuple[float, dict[str, Any]]:
    """Return a trial's mean over its seeds, signed so that more is better, and its row."""
    runs = []
    for place in places:
        if not place or not (place / SUMMARY).exists():
            return -math.inf, {"error": _own_failure(place)}
        runs.append(Run(place))
    name = measure or leading_score(runs[0])
    row = {"synthetic": dataset_of(runs[0])["synthetic"], "measure": name}
    measured = [measure_run(run) for run in runs]
    values = [each.get(name) for each in measured]
    # A run that missed its target has only a lower bound, and must not win by spending little.
    fact = MEASURES[name].until if name in MEASURES else ""
    if fact and not all(each[fact] for each in measured):
        return -math.inf, row | {"error": "It missed the target."}
    if None in values:
        return -math.inf, row | {"error": f"Its {name} is undefined."}
    better = MEASURES[name].better if name in MEASURES else -1 if less_is_better(name) else 1
    mean = float(pd.Series(values).mean())
    return better * mean, row | {"score": mean}


def _own_failure(place: Path | None) -> str:
    """Return why a trial failed, or raise `SimError` if that is no verdict on its settings."""
    if not place or not (place / ERROR).exists():
        raise SimError("A trial did not finish. Give the same command again, to go on.")
    error = read_error(place)
    # Only the text is stored, and a library may have wrapped the system's words in its own.
    machine = [os.strerror(getattr(errno, name)) for name in SYSTEM_ERRORS.split()]
    machine += [str(explain(OSError())), "out of memory", "can't allocate memory"]
    if any(words.lower() in error.lower() for words in machine):
        raise SimError(
            f"The trial {place} failed for a reason that must not count against it: {error} "
            "Mend that and give the same command again, to go on. If a value of tuning.space "
            "causes it, search without that value in a new folder."
        )
    return error


def _require_same_inputs(folder: Path) -> None:
    """Raise `SimError` if an input file was edited between a search's trials."""
    runs = [Run(path.parent) for path in (folder / SEARCH).rglob(SUMMARY)]
    if edited := edited_inputs(runs):
        raise SimError(
            f"The contents of {', '.join(edited)} changed during the search in {folder}, so its "
            "trials cannot be compared. Choose another hydra.sweep.dir."
        )


def _set_aside_earlier_winners(folder: Path, search: _Search, winner: Job) -> None:
    """Take out of the sweep a method's tests of other settings than those that now won.

    An earlier search may have counted a failure that has since passed. Its runs are kept.
    """
    tuned = [*map(key_of, search.space)]

    def method(lines: list[str]) -> set[str]:
        free = (*tuned, "threads")
        return {n for n in lines if key_of(n) not in free and not key_of(n).startswith("output.")}

    def chosen(settings: dict[str, Any]) -> str:
        return canonical_json([dict(flat(settings)).get(key) for key in tuned])

    def is_stale(job: Stored) -> bool:
        same_method = method(_shared_lines(job["overrides"])) == method(search.lines)
        was_tuned = f"{CHOSEN}=[{','.join(tuned)}]" in job["overrides"]
        return (
            same_method and was_tuned and chosen(job["settings"]) != chosen(asdict(winner.settings))
        )

    with locked(folder):
        stale = {identity(job) for job in read_plan(folder) if is_stale(job)}
        if not stale:
            return
        (aside := folder / REPLACED).mkdir(exist_ok=True)
        free = (aside / str(n) for n in count() if not (aside / str(n)).exists())
        for job, place in locate_jobs(folder):
            if place and identity(job) in stale:
                place.rename(next(free))
        kept = [job for job in read_plan(folder) if identity(job) not in stale]
        write_json(folder / PLAN, {"jobs": kept})
    print(
        f"Other settings had won before. Their {len(stale)} runs are now in {aside}.",
        file=sys.stderr,
    )


def _record_plan(folder: Path, tuning: Tuning) -> None:
    """Store the search, or raise `SimError` if the folder's runs had another or none."""
    path, plan = folder / TUNING, {"tuning": asdict(tuning)}
    another_search = path.exists() and read_json(path)["tuning"] != plan["tuning"]
    no_search = not path.exists() and (folder / PLAN).exists()
    if another_search or no_search:
        raise SimError(
            f"{folder} holds runs that had another search, or none, so the comparison would be "
            "unequal. Choose another hydra.sweep.dir."
        )
    write_json(path, plan)


def _write_trials(path: Path, searches: list[_Search]) -> None:
    """Write a row for each trial, and keep those of methods that an earlier command searched."""
    rows = [
        {
            "method": search.name,
            "trial": number,
            "settings": " ".join(search.overrides(point)),
            "chosen": point == search.best and "score" in row,
            **row,
        }
        for search in searches
        for number, (point, row) in enumerate(search.rows.items(), start=1)
    ]
    columns = ["method", "trial", "settings", "synthetic", "measure", "score", "chosen", "error"]
    table = pd.DataFrame(rows, columns=columns)
    if path.exists():
        earlier = read_table(path)
        table = pd.concat([earlier[~earlier["method"].fillna("").isin(table["method"])], table])
    write_table(path, table)


def _describe(search: _Search) -> str:
    """Say what a search chose, how many trials failed, and which lists may be too short."""
    failed = sum("error" in row for row in search.rows.values())
    text = f"Best of {len(search.rows)} trials" + (f" ({failed} failed)" if failed else "")
    text += f" for [{search.name}]: {' '.join(search.overrides(search.best))}"
    ends = [
        key_of(key)
        for (key, values), index in zip(search.space.items(), search.best, strict=True)
        # Zero and null are natural ends, beyond which nothing lies.
        if len(values) > 2 and index in (0, len(values) - 1) and values[index]
    ]
    return text + (f". At the end of its list, so try further: {', '.join(ends)}." if ends else "")
