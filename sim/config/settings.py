"""A run's typed settings. `conf/config.yaml` explains each one."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, is_dataclass, replace
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from annotated_types import Ge, Gt, Le, Lt
from pydantic import ConfigDict, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from agents.settings import Count, FleetSettings, LinkSettings, LogSettings, QoiSettings, Schedule
from economics import Terms
from learning import Learner
from maps import AccidentSource, DistrictSource, RoadSource, TraceSource, TrafficSource
from sim.errors import SimError

T = TypeVar("T")
Seed = Annotated[int, Ge(0), Lt(2**63)]
Component = dict[str, Any]
"""A `_target_` and its options."""

GROUPS = ("selector", "mechanism", "mobility", "trainer", "aggregator", "model")
SOURCES = ("accidents", "traffic", "districts", "roads", "trace")
LISTS = (("accidents", "years"), ("traffic", "years"), ("districts", "region"))
STRICT = ConfigDict(
    extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, arbitrary_types_allowed=True
)


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    split: Literal["test", "validation"] = "test"
    test_share: Annotated[float, Gt(0), Lt(1)] = 0.2
    split_seed: Seed = 0


@dataclass(frozen=True, kw_only=True)
class Convergence:
    skill_share: Annotated[float, Gt(0), Le(1)] = 0.5
    stop: bool = False
    tolerance: Annotated[float, Ge(0)] = 0.001
    patience: Annotated[int, Ge(2)] = 5


@dataclass(frozen=True, kw_only=True)
class Output:
    events: bool = True
    report: bool = True


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Defaults stand here too, so that a stored run opens after a setting has been added."""

    seed: Seed = 0
    rounds: Annotated[int, Ge(1), Le(1_000_000)] = 50
    learners: Count = 10
    threads: Annotated[int, Ge(1), Le(1024)] = 1
    accidents: AccidentSource = AccidentSource()
    traffic: TrafficSource = TrafficSource()
    districts: DistrictSource = DistrictSource()
    roads: RoadSource = RoadSource()
    trace: TraceSource = TraceSource()
    fleet: FleetSettings = FleetSettings()
    link: LinkSettings = LinkSettings()
    log: LogSettings = LogSettings()
    qoi: QoiSettings = QoiSettings()
    schedule: Schedule = Schedule()
    market: Terms = Terms()
    learner: Learner = field(default_factory=Learner)
    evaluation: Evaluation = Evaluation()
    convergence: Convergence = Convergence()
    output: Output = Output()
    selector: Component
    mechanism: Component
    mobility: Component
    trainer: Component
    aggregator: Component
    model: Component


def settings_from(values: Mapping[str, Any]) -> Settings:
    """Check plain values. Paths become absolute, so that a run can be resumed from anywhere."""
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
    return replace(settings, **sources)


def validated(kind: type[T], values: Mapping[str, Any], section: str = "") -> T:
    """Build the dataclass `kind`, or refuse each bad value by its name."""
    try:
        built: T = _adapter(kind).validate_python([values])[0]  # type: ignore[arg-type]
    except ValidationError as error:
        names = [name for name, _ in flat(values)]
        problems: dict[str, str] = {}
        # Of a union's branches, the one that got furthest into the value says most.
        for problem in sorted(error.errors(), key=lambda problem: -len(problem["loc"])):
            name = _name(problem, values)
            problems.setdefault(name, _describe(problem, section, name, names))
        raise SimError("\n".join(problems.values())) from None
    assert is_dataclass(built)
    assert not isinstance(built, type)
    typed = dict(flat(asdict(built)))
    for name, value in flat(values):
        if isinstance(value, bool) and not isinstance(typed.get(name, value), bool):
            raise SimError(f"{section}{name}: expected a number, not {str(value).lower()}.")
    return built


def flat(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested settings under their dotted names."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def unknown_setting(name: str, known: list[str], section: str = "") -> str:
    close = get_close_matches(name, [other for other in known if other != name], n=1)
    cure = f"Did you mean {section}{close[0]}?" if close else "--help lists the settings."
    return f"{section}{name}: there is no such setting. {cure}"


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    # The list is only there to lend our strictness to a plain dataclass.
    return TypeAdapter(list[kind], config=STRICT)  # type: ignore[valid-type]


def _name(problem: ErrorDetails, values: Any) -> str:
    """The dotted name, without the branches of a union that pydantic adds to it."""
    parts = []
    for part in problem["loc"][1:]:
        if not isinstance(values, Mapping) or (part not in values and problem["type"] != "missing"):
            break
        parts.append(str(part))
        values = values.get(part)
    return ".".join(parts)


def _describe(problem: ErrorDetails, section: str, name: str, known: list[str]) -> str:
    if problem["type"] in ("unexpected_keyword_argument", "extra_forbidden"):
        return unknown_setting(name, known, section)
    full = (section + name).rstrip(".")
    if problem["type"] == "value_error":
        return f"{full}: {problem['ctx']['error']}"
    if problem["type"] == "missing":
        return f"{full}: a value is missing. --help shows the form."
    if problem["type"] == "dataclass_type":
        return f"{full}: this is a section. Set one of its keys, which --help lists."
    rule = problem["msg"].replace("Input should", "it should").replace("tuple", "pair, as [a,b]")
    return f"{full}: {problem['input']!r} is not allowed; {rule[0].lower()}{rule[1:]}."


def _absolute(path: str | list[str] | None) -> Any:
    if isinstance(path, list):
        return [_absolute(each) for each in path]
    return str(Path(path).expanduser().absolute()) if path and path != "dft" else path
