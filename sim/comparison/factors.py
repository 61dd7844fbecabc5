"""Which settings vary among runs, under the names that were typed."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from sim.config.settings import GROUPS, flat
from sim.store.run import Run

Condition = tuple[str, ...]
"""A level of each factor. Runs of one condition differ in nothing but their seed."""

NONE = "none"
INPUTS = "inputs"
METHODS = ("method", "selector", "mechanism", "aggregator", "trainer", "model")
WORLDS = ("scenario", "mobility", "experiment")
PATHS = (".path", ".network")
BASELINES = {
    "method": NONE,
    "selector": "random",
    "mechanism": "mpoa",
    "aggregator": "fedavg",
    "mobility": "trips",
}


@dataclass(frozen=True)
class _SetUp:
    """All that decides a run's results apart from its seed, and how it was asked for."""

    values: dict[str, Any]
    choices: dict[str, str]


def conditions_of(runs: Sequence[Run]) -> tuple[list[str], list[Condition]]:
    """The factors, methods first, and each run's condition."""
    values = _values(runs)
    identities = [_exact(sorted(each.items())) for each in values]
    set_ups: dict[str, _SetUp] = {}
    # Equal settings may have been asked for in several ways. The most explicit way names them.
    for index in sorted(range(len(runs)), key=lambda i: _explicitness(runs[i])):
        set_ups.setdefault(identities[index], _SetUp(values[index], runs[index].choices))
    typed = {key for run in runs for key in _typed(run)}
    columns = _factors(list(set_ups.values()), typed)
    names = sorted(columns, key=_rank)
    levels = {
        identity: tuple(columns[name][row] for name in names)
        for row, identity in enumerate(set_ups)
    }
    return names, [levels[identity] for identity in identities]


def order(factors: Sequence[str], condition: Condition) -> list[Any]:
    """A sort key: the last factor changes slowest, a baseline leads, and numbers go by size."""
    pairs = list(zip(factors, condition, strict=True))[::-1]
    return [(level != BASELINES.get(name), _natural(level), level) for name, level in pairs]


def number(level: str) -> float | None:
    """The number that a level spells, if it does."""
    if re.fullmatch(r"-?(0|[1-9][0-9]*)", level):
        return int(level)
    return float(level) if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?(e[-+][0-9]+)?", level) else None


def _values(runs: Sequence[Run]) -> list[dict[str, Any]]:
    """Each run's flat settings, with a formula in place of any value that follows the seed."""
    settings = [dict(flat(run.settings)) for run in runs]
    seed_keys = {key for each in settings for key in each if key.endswith("seed")} - {"seed"}
    followers = {key: _seeds_followed(key, settings) for key in seed_keys}
    values = []
    for run, each in zip(runs, settings, strict=True):
        formulas = {key: "${seed}" for key in seed_keys if each.get(key, ...) in followers[key]}
        formulas |= _seed_formulas(_typed(run))
        own = {
            key: formulas.get(key, value)
            for key, value in each.items()
            if key not in ("seed", "threads") and not key.startswith("output.")
        }
        # One path may have held different files on different days.
        if not any(key.endswith(PATHS) for key in formulas):
            hashes = _exact(sorted(run.summary["hashes"].values()))
            own[INPUTS] = "sha256:" + hashlib.sha256(hashes.encode()).hexdigest()[:12]
        values.append(own)
    return values


def _seeds_followed(key: str, settings: list[dict[str, Any]]) -> list[int]:
    """The values that a second seed takes only where they are the run's seed, if it has several.

    A formula in a YAML file leaves no trace but its result.
    """
    pairs = [(each.get(key), each["seed"]) for each in settings]
    fixed = [value for value, seed in pairs if value != seed]
    followed = {seed for value, seed in pairs if value == seed and value not in fixed}
    return sorted(followed) if len(followed) > 1 else []


def _typed(run: Run) -> dict[str, str]:
    """The overrides by key, without the backslashes that Hydra's sweeper adds."""
    parts = (line.replace("\\", "").partition("=") for line in run.overrides)
    return {key.lstrip("+~"): value.strip("'\"") for key, _, value in parts}


def _seed_formulas(typed: Mapping[str, str]) -> dict[str, str]:
    """The overrides that refer to the seed, directly or through one another."""
    formulas: dict[str, str] = {}
    sources = ["seed"]
    for source in sources:
        for key, value in typed.items():
            if key not in sources and f"${{{source}}}" in value:
                formulas[key] = value
                sources.append(key)
    return formulas


def _factors(set_ups: list[_SetUp], typed: set[str]) -> dict[str, list[str]]:
    """Enough columns to tell all set-ups apart: what was typed, then what that leaves open."""
    choices = {
        name: [each.choices.get(name, NONE) for each in set_ups] for name in (*METHODS, *WORLDS)
    }
    keys = {
        key: _levels(key, [each.values.get(key, ...) for each in set_ups])
        for key in sorted({key for each in set_ups for key in each.values})
    }
    inputs = keys.pop(INPUTS, [])

    def open_among(column: list[str], known: Mapping[str, list[str]]) -> bool:
        cells = [tuple(levels[row] for levels in known.values()) for row in range(len(column))]
        return len(set(zip(cells, column, strict=True))) > len(set(cells))

    asked = {"scenario", "method", *(g for g in GROUPS if {g, f"{g}._target_"} & typed)}
    named = {name: choices[name] for name in sorted(asked) if open_among(choices[name], {})}
    sections = tuple(f"{key}." for key in typed if key not in choices)
    plain = {
        key: column
        for key, column in keys.items()
        if (key in typed or key.startswith(sections))
        and not key.endswith("._target_")
        and open_among(column, {})
    }
    for name, column in choices.items():
        if open_among(column, named | plain):
            named[name] = column
    # A choice stands for all the keys that it sets.
    plain |= {key: column for key, column in keys.items() if open_among(column, named)}
    factors = named | plain
    return factors | ({INPUTS: inputs} if open_among(inputs, factors) else {})


def _levels(key: str, values: list[Any]) -> list[str]:
    """Short text for each value, different wherever the values are. `...` is a missing key."""
    exact = ["" if value is ... else _exact(value) for value in values]
    for depth in range(1, 64) if key.endswith(PATHS) else [0]:
        levels = [_text(value, depth) for value in values]
        if len(set(levels)) == len(set(exact)):
            return levels
    return [text or "unset" for text in exact]


def _text(value: Any, depth: int) -> str:
    """A path keeps its last `depth` parts."""
    if value is None or value is ...:
        return NONE
    if isinstance(value, list):
        return "[" + ",".join(_text(each, depth) for each in value) + "]"
    if isinstance(value, str) and value:
        return "/".join(PurePath(value).parts[-depth:]) if depth else value
    return _exact(value)


def _exact(value: Any) -> str:
    """JSON in which 1.0 is 1."""
    plain = json.loads(json.dumps(value), parse_float=_plain_number)
    return json.dumps(plain, sort_keys=True)


def _plain_number(text: str) -> float:
    value = float(text)
    return int(value) if value.is_integer() else value


def _explicitness(run: Run) -> tuple[int, list[tuple[str, str]]]:
    return -len(run.choices), sorted(run.choices.items())


def _rank(name: str) -> tuple[int, str]:
    ranked = [*METHODS, "", *WORLDS]
    return ranked.index(name if name in ranked else ""), name


def _natural(level: str) -> tuple[float, list[str]]:
    """So that 0.5 comes before 2, and iid_5sv before iid_10sv."""
    value = number(level)
    words = [part.zfill(20) if part.isdigit() else part for part in re.split("([0-9]+)", level)]
    return float("inf") if value is None else value, words
