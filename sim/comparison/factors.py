"""The factors of a comparison: the settings that vary among runs, under the names typed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from sim.comparison.input_files import PATHS, input_versions
from sim.comparison.versions import code_versions
from sim.config.groups import GROUPS
from sim.config.settings import canonical_json, result_settings
from sim.config.tuning import CHOSEN
from sim.store.files import SETTINGS, read_json
from sim.store.run import Run
from sim.store.upgrades import shipped_name, with_defaults

Condition = tuple[str, ...]
"""A level of each factor. Runs of one condition differ in nothing but their seed."""

NONE = "none"
INPUTS, CODE = "inputs", "code"  # These two can be factors, although they are no settings.
METHODS = (
    "method",
    "selector",
    "mechanism",
    "aggregator",
    "trainer",
    "model",
    "protocol",
    "audit",
    "behaviour",
)
WORLDS = ("scenario", "channel", "mobility", "partition", "experiment", "dataset")
# Runs that differ in one of these learn different tasks, so they are never paired.
DATASETS = (INPUTS, "dataset.label", "dataset.path", "dataset")
PROTOCOLS = ("protocol", "protocol.size")  # These decide what a round is.
UNCOMPARED = ("seed", "evaluation.metrics")  # A metric of the user's own changes no other result.
BASELINES = {
    "method": NONE,
    CODE: NONE,
    "selector": "random",
    "mechanism": "mpoa",
    "aggregator": "fedavg",
    "mobility": "trips",
    "trainer": "batched",
    "model": "network",
    "partition": "iid",
    "protocol": "fixed",
    "protocol.size": NONE,
    "channel": "spells",
    "compression.bits": NONE,
    "compression.keep": "1",
    "audit": NONE,
    "behaviour": "honest",
    "behaviour.share": NONE,
}
PAPER = ("method", "paper")  # It is the baseline where every run has a method.
# These classes take the options of their group, so that a sweep can cross them, but use none.
IGNORE_OPTIONS = {"behaviour": "Honest", "audit": "NoAudit"}


@dataclass(frozen=True)
class _Setup:
    """The values that decide a run's results apart from its seed, and the choices behind them."""

    values: dict[str, Any]
    choices: dict[str, str]


def conditions_of(runs: Sequence[Run]) -> tuple[list[str], list[Condition]]:
    """Return the names of the factors, with methods first, and each run's level of them."""
    values = _compared_values(runs)
    identities = [canonical_json(sorted(each.items())) for each in values]
    setups: dict[str, _Setup] = {}
    # Equal settings may have been asked for in several ways. The most explicit way names them.
    for index in sorted(range(len(runs)), key=lambda i: _explicitness(runs[i])):
        setups.setdefault(identities[index], _Setup(values[index], runs[index].choices))
    typed = {key for run in runs for key in _typed_overrides(run)}
    tuned = {key for run in runs for key in tuned_settings(run)}
    columns = _choose_factors(list(setups.values()), typed, tuned)
    names = sorted(columns, key=_rank)
    levels = {
        identity: tuple(columns[name][row] for name in names) for row, identity in enumerate(setups)
    }
    return names, [levels[identity] for identity in identities]


def order(factors: Sequence[str], condition: Condition) -> list[Any]:
    """Return a sort key: the last factor changes slowest, baselines lead, numbers go by size."""
    pairs = list(zip(factors, condition, strict=True))[::-1]
    return [
        (level != BASELINES.get(name), (name, level) != PAPER, _natural_sort_key(level), level)
        for name, level in pairs
    ]


def number(level: str) -> float | None:
    """Return the number that a level spells, or None if it is a word."""
    if re.fullmatch(r"-?(0|[1-9][0-9]*)", level):
        return int(level)
    return float(level) if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?(e[-+][0-9]+)?", level) else None


def unused_sections(run: Run) -> tuple[str, ...]:
    """Return how the options that a run ignores begin, such as "behaviour." for an honest one."""
    ignoring = IGNORE_OPTIONS.items()
    return tuple(f"{g}." for g, name in ignoring if shipped_name(run.settings, g) == name)


def tuned_settings(run: Run) -> list[str]:
    """Name the settings of a run that `task=tune` chose."""
    return re.findall(r"[\w.]+", _typed_overrides(run).get(CHOSEN, ""))


def _compared_values(runs: Sequence[Run]) -> list[dict[str, Any]]:
    """Return what decides each run's results: its settings, its input files and its code.

    A setting that follows the seed is given as its formula, so that the seeds stay together.
    """
    settings = [result_settings(_requested_settings(run)) for run in runs]
    seed_keys = {key for each in settings for key in each if key.endswith("seed")} - {"seed"}
    followers = {key: _seeds_followed(key, settings) for key in seed_keys}
    values = []
    versions = zip(code_versions(runs), input_versions(runs), strict=True)
    for run, each, (code, inputs) in zip(runs, settings, versions, strict=True):
        formulas = {key: "${seed}" for key in seed_keys if each.get(key, ...) in followers[key]}
        formulas |= _seed_formulas(_typed_overrides(run))
        unused = unused_sections(run)
        own = {
            key: formulas.get(key, value)
            for key, value in each.items()
            if key not in UNCOMPARED and (key.endswith("._target_") or not key.startswith(unused))
        }
        values.append(own | {CODE: "+".join(code) or None, INPUTS: inputs})
    return values


def _requested_settings(run: Run) -> dict[str, Any]:
    """Return a run's settings before it fitted any, since those follow from the rest."""
    if not run.summary["fitted"]:
        return run.settings
    return with_defaults(read_json(run.folder / SETTINGS)["settings"])


def _seeds_followed(key: str, settings: list[dict[str, Any]]) -> list[int]:
    """List the values at which a setting such as `evaluation.split_seed` follows the run's seed.

    A formula in a YAML file leaves no trace but its result. So a setting is taken to follow the
    seed if it equals it for several seeds, with values that no other seed has.
    """
    pairs = [(each.get(key), each["seed"]) for each in settings]
    fixed = [value for value, seed in pairs if value != seed]
    followed = {seed for value, seed in pairs if value == seed and value not in fixed}
    return sorted(followed) if len(followed) > 1 else []


def _typed_overrides(run: Run) -> dict[str, str]:
    """Return the overrides by key, without the backslashes that Hydra adds in a sweep."""
    parts = (line.replace("\\", "").partition("=") for line in run.overrides)
    return {key.lstrip("+~"): value.strip("'\"") for key, _, value in parts}


def _seed_formulas(typed: Mapping[str, str]) -> dict[str, str]:
    """Return the overrides that refer to the seed, directly or through one another."""
    formulas: dict[str, str] = {}
    sources = ["seed"]
    for source in sources:
        for key, value in typed.items():
            if key not in sources and f"${{{source}}}" in value:
                formulas[key] = value
                sources.append(key)
    return formulas


def _choose_factors(setups: list[_Setup], typed: set[str], tuned: set[str]) -> dict[str, list[str]]:
    """Choose the settings that label a sweep's runs, and return each one's level in each setup.

    Take those that the user varied, and add others only where two runs would share a label.
    What a search has `tuned` belongs to its method, so it is among the last to be added.
    """
    groups = (*METHODS, *WORLDS)
    choices = {name: [each.choices.get(name, NONE) for each in setups] for name in groups}
    keys = {
        key: _levels(key, [each.values.get(key, ...) for each in setups])
        for key in sorted({key for each in setups for key in each.values})
    }
    inputs = keys.pop(INPUTS, [])
    last_resorts = {name: keys.pop(name, []) for name in (CODE, *sorted(tuned))}

    def varies_within(column: list[str], known: Mapping[str, list[str]]) -> bool:
        """Tell whether `column` differs between two setups that agree in all known factors."""
        cells = [tuple(levels[row] for levels in known.values()) for row in range(len(column))]
        return len(set(zip(cells, column, strict=True))) > len(set(cells))

    asked = {"scenario", "method", "dataset", *(g for g in GROUPS if {g, f"{g}._target_"} & typed)}
    named = {name: choices[name] for name in sorted(asked) if varies_within(choices[name], {})}
    sections = tuple(f"{key}." for key in typed if key not in choices)
    plain = {
        key: column
        for key, column in keys.items()
        if (key in typed or key.startswith(sections))
        and not key.endswith("._target_")
        # An option of one class alone is no factor, unless it has several values there.
        and len({level for level, each in zip(column, setups, strict=True) if key in each.values})
        > 1
    }
    # Other files or labels make another task, even if a scenario chose them.
    for key in keys.keys() & set(DATASETS):
        plain.pop(key, None)
        if varies_within(keys[key], {"dataset": choices["dataset"]}):
            plain[key] = keys[key]
    for name, column in choices.items():
        if varies_within(column, named | plain):
            named[name] = column
    if "model.hidden" not in typed and not varies_within(
        keys.get("model.hidden", []), named | plain
    ):
        keys.pop("model.hidden", None)  # The MLP only copies it from learner.hidden.
    # A choice stands for all the keys that it sets.
    plain |= {key: column for key, column in keys.items() if varies_within(column, named)}
    factors = named | plain
    # Each protocol needs its own number of rounds, so a number that follows from it is no factor.
    protocols = {name: column for name, column in factors.items() if name in PROTOCOLS}
    if protocols and not varies_within(factors.get("rounds", []), protocols):
        factors.pop("rounds", None)
    # An edited file is a factor even if it changed together with a method, or it would pass for
    # that method's effect.
    if varies_within(inputs, {}):
        factors[INPUTS] = inputs
    return factors | {k: v for k, v in last_resorts.items() if varies_within(v, factors)}


def _levels(key: str, values: list[Any]) -> list[str]:
    """Return a short label for each value, different wherever the values are. `...` is no value."""
    exact = ["" if value is ... else canonical_json(value) for value in values]
    for depth in range(1, 64) if key.endswith(PATHS) else [0]:
        levels = [_label(value, depth) for value in values]
        if len(set(levels)) == len(set(exact)):
            return levels
    return [text or "unset" for text in exact]


def _label(value: Any, depth: int) -> str:
    """Spell a value for a table. A path keeps its last `depth` parts."""
    if value is None or value is ...:
        return NONE
    if isinstance(value, list):
        return "[" + ",".join(_label(each, depth) for each in value) + "]"
    if isinstance(value, str) and value:
        return "/".join(PurePath(value).parts[-depth:]) if depth else value
    return canonical_json(value)


def _explicitness(run: Run) -> tuple[int, list[tuple[str, str]]]:
    """Return a sort key that puts the runs with the most named choices first."""
    return -len(run.choices), sorted(run.choices.items())


def _rank(name: str) -> tuple[int, str]:
    """Return a sort key for factors: methods, other settings, the world, and last the dataset."""
    ranked = [*METHODS, "", *(world for world in WORLDS if world not in DATASETS), *DATASETS]
    return ranked.index(name if name in ranked else ""), name


def _natural_sort_key(level: str) -> tuple[float, list[str]]:
    """Return a sort key that orders numbers by size, also inside names."""
    value = number(level)
    words = [part.zfill(20) if part.isdigit() else part for part in re.split("([0-9]+)", level)]
    return float("inf") if value is None else value, words
