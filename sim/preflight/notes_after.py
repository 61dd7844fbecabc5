"""The notes on a finished run, as one list of rules."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from agents.trading.books import Books
from sim.config.parts import learns_accidents
from sim.config.settings import Settings, fleet_notes
from sim.preflight.rules import Rule, first_of
from sim.preflight.workload import Workload
from sim.store.files import OLD_TABLES

MUCH_UNBOUGHT = 0.1  # the share of the offered samples from which a run says what it left
MARGIN = 1e-3  # seconds, so that rounding cannot move the end of a task past that of a round


@dataclass(frozen=True, kw_only=True, eq=False)
class FinishedRun:
    """What is known of a run after its last round, in the form that the rules ask for.

    Attributes:
        workload: The work of a selected vehicle, with the settings that the run used.
        rounds: The table rounds.csv.
        selections: The table selections.csv.
        summary: The contents of summary.json, apart from its notes.
        scored: How many records each round was scored on, or None for all.
        malformed: How many updates held NaN or infinity, or had a wrong shape.
        restarted: Whether the run started again because of a correction.
    """

    workload: Workload
    rounds: pd.DataFrame
    selections: pd.DataFrame
    summary: dict[str, Any]
    scored: int | None = None
    malformed: int = 0
    restarted: bool = False

    @property
    def settings(self) -> Settings:
        """The settings that the run used."""
        return self.workload.settings

    @cached_property
    def expiry(self) -> "pd.Series[float]":
        """When the vehicles of each round give up."""
        return self.rounds["contracted_at"] + self.workload.times()[1]

    @cached_property
    def cut_off(self) -> int:
        """How many tasks still had time at the run's end. No setting cures those."""
        rounds, selections = self.rounds, self.selections
        still_open = rounds["round"][self.expiry > rounds["aggregated_at"].iloc[-1] + MARGIN]
        missed = selections["round"][selections["outcome"] == "missed_deadline"]
        return int(missed.isin(still_open).sum())

    @cached_property
    def updates(self) -> tuple[int, int, int]:
        """How many of the other tasks were selected, arrived, and missed their deadline."""
        selected, missed = self.rounds[["selected", "missed"]].sum() - self.cut_off
        return selected, self.rounds["aggregated"].sum() + self.rounds["rejected"].sum(), missed

    @cached_property
    def idle_rounds(self) -> pd.DataFrame:
        """The rounds that used no update. `waiting` marks those with a task of an earlier round."""
        rounds, tasks = self.rounds, self.selections[self.selections["records"] > 0]
        seconds = tasks["seconds"].astype(float).fillna(float("inf"))
        ends = rounds["contracted_at"] + rounds["round"].map(seconds.groupby(tasks["round"]).max())
        ends = ends.clip(upper=self.expiry) - MARGIN
        waiting = ends.where(ends > rounds["aggregated_at"], 0).cummax() > rounds["selected_at"]
        return rounds.assign(waiting=waiting)[rounds["aggregated"] == 0]


def idle(cause: str, which: Callable[[pd.DataFrame], "pd.Series[bool]"]) -> Rule[FinishedRun]:
    """Make the rule that counts the rounds which used no update for one cause."""
    return Rule(
        lambda run: (count := which(run.idle_rounds).sum()) and (count, len(run.rounds)),
        f"In {{}} of {{}} rounds {cause}, so the model did not change and the loss is empty.",
    )


def _no_work(rounds: pd.DataFrame) -> "pd.Series[bool]":
    return (rounds["rejected"] == 0) & ~rounds["waiting"]


def _no_data(rounds: pd.DataFrame) -> "pd.Series[bool]":
    return _no_work(rounds) & (rounds["selected"] > 0) & (rounds["missed"] == 0)


def _stopped_early(run: FinishedRun) -> object:
    goal = run.summary["convergence"]
    reached = run.settings.convergence.stop_at_target and goal["round"]
    cause = f"The {goal['measure']} reached its target" if reached else "The global loss settled"
    return len(run.rounds) < run.settings.rounds and cause


def _empty_scores(run: FinishedRun) -> object:
    empty = " and ".join(name for name, value in run.summary["final"].items() if value is None)
    return empty and ("severity" if learns_accidents(run.settings) else "class", empty)


def _nothing_to_learn(run: FinishedRun) -> object:
    goal = run.summary["convergence"]
    gain = "no skill" if goal["measure"] == "skill" else "no better accuracy than the base rates"
    return goal["target"] is None and gain


def _most_are_late(run: FinishedRun) -> object:
    _, arrived, missed = run.updates
    late = missed and missed >= arrived and not run.workload.parked
    return late and (missed, arrived + missed, run.workload.cure())


def _most_rounds_select_nobody(run: FinishedRun) -> object:
    rounds, work = run.rounds, run.workload
    empty = (rounds["selected"] == 0).sum()
    cure = "The trace has few vehicles at a time. Give more, or raise trace.gap_seconds."
    if (rounds["connected"] == 0).sum() < empty / 2:
        cure = "Some were connected, and selector=information takes them wherever they are."
    elif work.survey and work.survey.reached < 0.5:
        cure = f"Most of the trace has no cover. To cure it, {work.survey.channel.more_cover}."
    return work.trace and not work.parked and empty > len(rounds) / 2 and (empty, len(rounds), cure)


def _most_sell_nothing(run: FinishedRun) -> object:
    (selected, arrived, missed), work = run.updates, run.workload
    unsold = selected - arrived - missed
    return work.trace and not work.parked and unsold > selected / 2 and (unsold, selected)


def _too_few_vehicles(run: FinishedRun) -> object:
    traced = bool(run.workload.trace)
    return "".join(fleet_notes(run.settings.learners, run.summary["vehicles"], traced=traced))


NOTES_AFTER: list[Rule[FinishedRun]] = [
    # Rounds that used no update
    idle("no vehicle was connected", lambda r: _no_work(r) & (r["connected"] == 0)),
    idle(
        "the selector chose nobody",
        lambda r: _no_work(r) & (r["connected"] > 0) & (r["selected"] == 0),
    ),
    idle(
        "nothing was bought (empty logs, or no budget)", lambda r: _no_data(r) & r["budget"].notna()
    ),
    idle("the selected vehicles' logs were empty", lambda r: _no_data(r) & r["budget"].isna()),
    idle("every update missed the deadline", lambda r: _no_work(r) & (r["missed"] > 0)),
    idle(
        "the vehicles at work delivered nothing by the deadline",
        lambda r: (r["rejected"] == 0) & r["waiting"],
    ),
    idle("every update that arrived was rejected", lambda r: r["rejected"] > 0),
    # Updates that were lost
    first_of(
        Rule(_most_are_late, "{:,} of {:,} updates missed the deadline. {}"),
        Rule(_most_rounds_select_nobody, "No vehicle was selected in {:,} of {:,} rounds. {}"),
        Rule(
            _most_sell_nothing,
            "{:,} of {:,} selected vehicles sold nothing. If selections.csv says no_data, raise "
            "log.visible_minutes or qoi.window_minutes.",
        ),
    ),
    Rule(
        lambda run: run.cut_off and (run.cut_off, run.rounds["missed"].sum()),
        "{:,} of the {:,} updates that the tables count as missed were still under way or queuing "
        "when the run ended, and had time left.",
    ),
    Rule(
        lambda run: run.malformed,
        "{:,} updates held NaN or infinity or had a wrong shape, and were rejected. If their "
        "vehicles are honest, lower learner.rate.",
    ),
    Rule(_too_few_vehicles, "{}"),
    # Scores and convergence
    Rule(_stopped_early, "{}, and the run stopped after round {run.summary[rounds]}."),
    Rule(_empty_scores, "A {} never occurs, which leaves {} empty."),
    Rule(
        _nothing_to_learn, "The pooled reference has {} on these records, so no run can converge."
    ),
    Rule(
        lambda run: run.scored,
        "Each round was scored on the same {:,} of the {run.summary[inputs][dataset][test]:,} "
        "{run.settings.evaluation.split} records, so the curves, the model's worth and the round "
        "of convergence rest on that sample. The final scores and the two references are on all.",
    ),
    Rule(
        lambda run: run.restarted,
        "This run began before a correction that bears on it, so it started again from round 1. "
        f"Its earlier tables are in {OLD_TABLES}/, and docs/upgrading.md says what changed.",
    ),
]

# This one reads the books, so that a run with no folder can be told too.
UNBOUGHT: Rule[Books] = Rule(
    lambda books: (
        books.unbought > MUCH_UNBOUGHT * books.offered
        and (books.offered - books.unbought, books.offered, books.unbought / books.offered)
    ),
    "The market bought {:,} of the {:,} samples that the selected vehicles offered, and the other "
    "{:.0%} were not trained on. If you do not study payments, set mechanism=none, and vehicles "
    "train on their whole logs.",
)
