"""Bringing what an earlier release stored up to date. `docs/upgrading.md` tells users of it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import MISSING, fields, is_dataclass
from functools import cache, reduce
from typing import Any

import pandas as pd
from pydantic_core import to_jsonable_python

from sim.config.groups import GROUPS
from sim.config.parts import OUR_PACKAGES, import_class, is_plugin
from sim.config.settings import SOURCES, Settings
from sim.errors import SimError
from sim.store.round_tables import COLUMNS
from sim.store.targets import round_held_from

ADDED_TO_SUMMARY: dict[str, Any] = {
    "revision": 0,
    "code": {},
    "fitted": {},
    "market": True,
    "metrics": {},
    "training": {},
    "paid_per_new_record": None,
    "earnings": {"cheats_pay_share": None, "honest_unpaid_share": None, "behaviours": {}},
    "convergence.measure": "skill",
    "totals.joules": None,
    "totals.joules_wasted": None,
    "totals.new_records": None,
    "totals.rejected": 0,
    "inputs.districts.cell_m": None,
    "inputs.districts.on_earth": True,
    "inputs.trace.present": None,
}
"""The entries that summary.json has gained, with the value for a run that is older than they."""

CORRECTIONS: list[tuple[str, Callable[[Mapping[str, Any]], bool]]] = [
    ("Oort's rewards", lambda settings: shipped_name(settings, "selector") == "Oort"),
    (
        "aggregator=evidence with a model of your own",
        lambda settings: (
            shipped_name(settings, "aggregator") == "Evidence"
            and settings["model"].get("_target_") is not None
            and settings["learner"]["optimizer"] == "sgd"
        ),
    ),
    # Only the files themselves tell whether this one bears on a run: see `may_have_misread`.
    ("the reading of input files", lambda settings: False),
    # Only a run's tables tell whether this one bears on it: see `sim.comparison.versions`.
    ("partial sales", lambda settings: False),
    ("records that were seen twice", lambda settings: settings["qoi"]["window_minutes"] > 10080),
    # As with the files above, only what a run has read tells whether this one bears on it.
    (
        "the reading of roads, SUMO's tables, test images and times",
        lambda settings: False,
    ),
    # Only the model tells whether this one bears on a run: see `sim.comparison.versions`.
    ("a model that gives probabilities", lambda settings: False),
]
"""Each result that was corrected, oldest first, with a test of whether it bears on a run."""

REVISION = len(CORRECTIONS)
"""How many corrections the code had. Runs and checkpoints store it, and those of 0.1 count as 0."""

READING = 3
"""The first revision that reads accidents, traffic and districts as this code does."""

SALES = 4
"""The first revision in which a partial sale hands over the ζ that was sold."""

SECOND_READING = 6
"""The first revision that reads roads, traces, tables and folders of images as this code does."""

SOFTMAX = 7
"""The first revision that applies no second softmax to a model's probabilities."""


def upgrade_summary(
    summary: dict[str, Any], job: Mapping[str, Any], rounds: Callable[[], pd.DataFrame]
) -> None:
    """Add to a stored summary the entries that later releases write. No stored value changes.

    What follows from the run's other results is worked out, and the rest is undefined.

    Args:
        summary: The contents of summary.json.
        job: The contents of settings.json.
        rounds: Reads rounds.csv, which only an older run needs here.
    """
    for name, value in ADDED_TO_SUMMARY.items():
        *sections, key = name.split(".")
        # A section is None if the run had no such input.
        if section := reduce(lambda outer, inner: outer.get(inner) or {}, sections, summary):
            section.setdefault(key, deepcopy(value))
    summary.setdefault("dealt", job["choices"].get("mobility") == "scatter")
    inputs, goal = summary["inputs"], summary["convergence"]
    if "dataset" not in inputs:  # Release 0.1 learned from accidents alone.
        accidents = inputs["accidents"]
        inputs["dataset"] = {
            "name": "accidents",
            "synthetic": accidents["synthetic"],
            "classes": accidents.get("severity", {}),
            "placed": True,
            "dropped": accidents.get("dropped", {}),
            "credit": None,
        }
    if "target" not in goal:
        share, pooled = job["settings"]["convergence"]["skill_share"], summary["pooled"]["skill"]
        goal["target"] = share * pooled if (pooled or 0) > 0 else None
    if "held_round" not in goal:
        score, target = goal["measure"], goal["target"]
        goal["held_round"] = goal["round"] and round_held_from(rounds(), score, target)


def unwritten_tables(summary: Mapping[str, Any]) -> tuple[str, ...]:
    """Name the tables that are newer than a run, given its summary as it was stored."""
    return () if "dataset" in summary["inputs"] else ("activities", "classes", "class_mix")


def upgrade_table(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Return a run's rounds or selections with an empty column for each that is newer than it."""
    added = [column for column in COLUMNS[name].split() if column not in table]
    table = table.reindex(columns=[*table.columns, *added])
    if "true_records" in added:  # Nobody could cheat yet, so what was delivered was real.
        table["true_records"] = table["records"].where(table["outcome"] == "delivered")
    return table


def missed_corrections(settings: Mapping[str, Any], stored: Mapping[str, Any]) -> list[str]:
    """Name the corrections that came after a summary or checkpoint was stored, and bear on it."""
    return [name for name, bears in CORRECTIONS[stored.get("revision", 0) :] if bears(settings)]


def may_have_misread(settings: Mapping[str, Any], stored: Mapping[str, Any]) -> bool:
    """Tell whether a summary or checkpoint is from files whose reading was corrected since."""
    revision = stored.get("revision", 0)
    if revision < READING and any(settings[name]["path"] for name in SOURCES):
        return True
    return revision < SECOND_READING and bool(
        settings["roads"]["path"]
        or settings["trace"]["path"]
        or shipped_name(settings, "dataset") in ("Images", "Table")
    )


def may_not_replay(settings: Mapping[str, Any], stored: Mapping[str, Any]) -> bool:
    """Tell whether only replaying a checkpoint can show if a correction bears on it."""
    revision = stored.get("revision", 0)
    own_model = settings["model"].get("_target_") and not shipped_name(settings, "model")
    return bool(
        revision < SALES or may_have_misread(settings, stored) or (revision < SOFTMAX and own_model)
    )


def has_partial_sales(selections: pd.DataFrame) -> bool:
    """Tell whether a vehicle in a run's selections.csv handed over only a part of its log."""
    return bool(selections["records"].between(0, selections["logged"], inclusive="neither").any())


def with_defaults(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return stored settings with the default of every setting and option that they lack."""
    settings = _defaults(Settings) | dict(stored)
    for each in fields(Settings):
        kind = _shipped_class(settings, each.name) if each.name in GROUPS else each.type
        if isinstance(kind, type) and is_dataclass(kind):
            settings[each.name] = _defaults(kind) | settings[each.name]
    return deepcopy(settings)


def shipped_name(settings: Mapping[str, Any], group: str) -> str | None:
    """Return the name of a part's class if it is one of ours, and None for a plug-in."""
    return getattr(_shipped_class(settings, group), "__name__", None)


def _shipped_class(settings: Mapping[str, Any], group: str) -> type | None:
    # Opening a stored run must never import the user's own modules.
    target = str(settings[group].get("_target_"))
    with suppress(SimError):
        if target.replace(":", ".").split(".")[0] in OUR_PACKAGES:
            kind = import_class(group, target)
            return None if is_plugin(group, kind) else kind
    return None


@cache
def _defaults(kind: type) -> dict[str, Any]:
    """Return the defaults of a dataclass as JSON would store them."""
    values = {
        each.name: each.default if each.default_factory is MISSING else each.default_factory()
        for each in fields(kind)
    }
    return dict(to_jsonable_python({k: v for k, v in values.items() if v is not MISSING}))
