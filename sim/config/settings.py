"""A run's typed settings. `conf/config.yaml` explains each one."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from annotated_types import Ge, Gt, Le, Lt

from agents.common.settings import (
    Count,
    EnergySettings,
    FleetSettings,
    LinkSettings,
    LogSettings,
    QoiSettings,
    Schedule,
)
from economics import Terms
from learning import Learner
from learning.clients.compression import Compression
from maps import AccidentSource, DistrictSource, RoadSource, TraceSource, TrafficSource
from sim.config.validation import flat, validated
from sim.errors import SimError

Seed = Annotated[int, Ge(0), Lt(2**63)]
Part = dict[str, Any]
"""The `_target_` that names a class, such as a selector, and the options that it is built with."""

ACCIDENTS = "sim.datasets.Accidents"
STATIONS = "agents.channels.Stations"
SOURCES = ("accidents", "traffic", "districts", "roads", "trace")
# These settings are lists, and also take a single value.
LISTS = (
    ("accidents", "years"),
    ("traffic", "years"),
    ("districts", "region"),
    ("evaluation", "metrics"),
)


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """Which records are held out to score the model, and what it is scored by and against."""

    split: Literal["test", "validation"] = "test"
    test_share: Annotated[float, Gt(0), Lt(1)] = 0.2
    split_seed: Seed = 0
    pooled_steps: Annotated[int, Ge(1), Le(1_000_000)] | None = None
    metrics: list[str] = field(default_factory=list)
    round_records: Annotated[int, Ge(1)] | None = None


@dataclass(frozen=True, kw_only=True)
class Convergence:
    """When a run counts as converged, and whether it stops then or once its loss has settled."""

    skill_share: Annotated[float, Gt(0), Le(1)] = 0.5
    stop: bool = False
    tolerance: Annotated[float, Ge(0)] = 0.001
    patience: Annotated[int, Ge(2)] = 5
    measure: Literal["accuracy", "skill"] | None = None
    accuracy_share: Annotated[float, Gt(0), Le(1)] = 0.8
    accuracy: Annotated[float, Gt(0), Le(1)] | None = None
    stop_at_target: bool = False

    def __post_init__(self) -> None:
        if self.accuracy is not None and self.measure == "skill":
            raise SimError("accuracy sets a target that measure=skill ignores. Leave one out.")


@dataclass(frozen=True, kw_only=True)
class Output:
    """Which of the optional files a run writes."""

    events: bool = True
    report: bool = True
    tensorboard: bool = False


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All the settings of one run.

    The defaults repeat those of the YAML, because a stored run takes from here any setting that
    was added after it was made. A new default must therefore keep the old behaviour.
    """

    seed: Seed = 0
    rounds: Annotated[int, Ge(1), Le(1_000_000)] = 50
    learners: Count = 10
    threads: Annotated[int, Ge(1), Le(1024)] = 1
    device: str = "cpu"
    accidents: AccidentSource = AccidentSource()
    traffic: TrafficSource = TrafficSource()
    districts: DistrictSource = DistrictSource()
    roads: RoadSource = RoadSource()
    trace: TraceSource = TraceSource()
    fleet: FleetSettings = FleetSettings()
    link: LinkSettings = LinkSettings()
    energy: EnergySettings = EnergySettings()
    compression: Compression = Compression()
    log: LogSettings = LogSettings()
    qoi: QoiSettings = QoiSettings()
    schedule: Schedule = Schedule()
    market: Terms = Terms()
    learner: Learner = field(default_factory=Learner)
    evaluation: Evaluation = field(default_factory=Evaluation)
    convergence: Convergence = Convergence()
    output: Output = Output()
    selector: Part
    mechanism: Part
    mobility: Part
    trainer: Part
    aggregator: Part
    model: Part
    dataset: Part = field(default_factory=lambda: {"_target_": ACCIDENTS})
    partition: Part = field(default_factory=lambda: {"_target_": "agents.partitions.Recorded"})
    channel: Part = field(default_factory=lambda: {"_target_": "agents.channels.Spells"})
    protocol: Part = field(default_factory=lambda: {"_target_": "agents.protocols.Fixed"})
    behaviour: Part = field(default_factory=lambda: {"_target_": "agents.behaviours.Honest"})
    audit: Part = field(default_factory=lambda: {"_target_": "learning.audits.NoAudit"})


def settings_from(values: Mapping[str, Any]) -> Settings:
    """Check plain values and return them as `Settings`, or raise `SimError` for each bad one.

    Paths become absolute, so that a run can be resumed from any folder.
    """
    values = dict(values)
    for section, key in LISTS:
        if isinstance(part := values.get(section), dict) and isinstance(part.get(key), str | int):
            values[section] = {**part, key: [part[key]]}
    settings = validated(Settings, values)
    sources = {}
    for name in SOURCES:
        source = getattr(settings, name)
        paths = {key: _absolute(getattr(source, key, None)) for key in ("path", "network")}
        sources[name] = replace(source, **{key: path for key, path in paths.items() if path})
    # Without its empty `weights`, a model has the settings that release 0.1 stored for it.
    model = {key: v for key, v in settings.model.items() if (key, v) != ("weights", None)}
    if isinstance(weights := model.get("weights"), str) and Path(weights).expanduser().is_file():
        model["weights"] = _absolute(weights)
    dataset = dict(settings.dataset)
    if str(dataset.get("_target_")).startswith("sim.datasets.") and dataset.get("path") is not None:
        dataset["path"] = _absolute(dataset["path"])
    channel = dict(settings.channel)
    if channel.get("_target_") == STATIONS and channel.get("path") is not None:
        channel["path"] = _absolute(channel["path"])
    return replace(settings, **sources, model=model, dataset=dataset, channel=channel)


def fleet_notes(learners: int, vehicles: int, *, traced: bool) -> list[str]:
    """Return a note if a run wants more learners than it has vehicles."""
    fleet = (
        "there is only one vehicle" if vehicles == 1 else f"there are only {vehicles:,} vehicles"
    )
    more = "give a trace of more vehicles" if traced else "raise fleet.size"
    note = (
        f"learners is {learners:,}, but {fleet}. The budget is still that for {learners:,}. "
        f"Lower learners, or {more}."
    )
    return [note] if learners > vehicles else []


def result_settings(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that decide a run's results, under their dotted names."""
    return {key: v for key, v in flat(values) if key.split(".")[0] not in ("threads", "output")}


def canonical_json(value: Any) -> str:
    """Serialise a setting so that equal values compare equal, such as 1.0 and 1."""

    def number(text: str) -> float:
        return int(float(text)) if float(text).is_integer() else float(text)

    return json.dumps(json.loads(json.dumps(value), parse_float=number), sort_keys=True)


def _absolute(path: str | list[str] | None) -> Any:
    if isinstance(path, list):
        return [_absolute(each) for each in path]
    return str(Path(str(path)).expanduser().absolute()) if path and path != "dft" else path
