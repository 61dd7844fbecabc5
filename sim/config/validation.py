"""Checking plain values against a dataclass, with errors that name the setting and the cure."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from difflib import get_close_matches
from functools import cache
from typing import Any, TypeVar, cast

from pydantic import ConfigDict, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from sim.errors import SimError

T = TypeVar("T")
STRICT = ConfigDict(
    extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, arbitrary_types_allowed=True
)


def validated(kind: type[T], values: Mapping[str, Any], section: str = "") -> T:
    """Build the dataclass `kind` from `values`, or raise `SimError` with a line for each bad one.

    `section`, such as "selector.", goes before each name in the message.
    """
    try:
        built = _adapter(kind).validate_python([values])[0]  # type: ignore[arg-type]
    except ValidationError as error:
        names = [name for name, _ in flat(values)]
        problems: dict[str, str] = {}
        # Of a union's branches, the one that got furthest into the value says most.
        for problem in sorted(error.errors(), key=lambda problem: -len(problem["loc"])):
            name = _dotted_name(problem, values)
            problems.setdefault(name, _describe(problem, section, name, names))
        raise SimError("\n".join(problems.values())) from None
    # Pydantic would read true as 1.
    typed = dict(flat(asdict(built)))
    for name, value in flat(values):
        if isinstance(value, bool) and not isinstance(typed.get(name, value), bool):
            raise SimError(f"{section}{name}: expected a number, not {str(value).lower()}.")
    return cast(T, built)


def flat(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each nested setting with its dotted name, such as `fleet.size`."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def unknown_setting(name: str, known: list[str], section: str = "") -> str:
    """Return the message for a setting that does not exist, with the closest one that does."""
    close = get_close_matches(name, [other for other in known if other != name], n=1)
    cure = f"Did you mean {section}{close[0]}?" if close else "--help lists the settings."
    return f"{section}{name}: there is no such setting. {cure}"


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    # Pydantic takes no config for a plain dataclass, but does take one for a list of them.
    return TypeAdapter(list[kind], config=STRICT)  # type: ignore[valid-type]


def _dotted_name(problem: ErrorDetails, values: Any) -> str:
    """Return the name of the bad setting, without the branches of a union that pydantic adds."""
    parts = []
    for part in problem["loc"][1:]:
        if not isinstance(values, Mapping) or (part not in values and problem["type"] != "missing"):
            break
        parts.append(str(part))
        values = values.get(part)
    return ".".join(parts)


def _describe(problem: ErrorDetails, section: str, name: str, known: list[str]) -> str:
    """Put one of pydantic's errors in the words of the command line."""
    if problem["type"] in ("unexpected_keyword_argument", "extra_forbidden"):
        return unknown_setting(name, known, section)
    full = (section + name).rstrip(".")
    if problem["type"] == "value_error":
        return f"{full}: {problem['ctx']['error']}"
    if problem["type"] == "missing":
        return f"{full}: a value is missing. --help shows the form."
    if problem["type"] == "dataclass_type":
        return f"{full}: this is a section. Set one of its keys, which --help lists."
    span = re.fullmatch(r"(\d+)(?:-|\.\.|:)(\d+)", str(problem["input"]))
    if (
        span and int(span[1]) < int(span[2]) and len(problem["loc"]) == name.count(".") + 2
    ):  # It is no item of a list.
        cure = f"-m '{full}=range({span[1]},{int(span[2]) + 1})'"
        return f"{full}: {span[0]} is not a number. To run {span[1]} to {span[2]}, write {cure}."
    rule = problem["msg"].replace("Input should", "it should").replace("tuple", "pair, as [a,b]")
    return f"{full}: {problem['input']!r} is not allowed; {rule[0].lower()}{rule[1:]}."
