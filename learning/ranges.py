"""Check settings that are built in Python against the ranges in their type annotations."""

from functools import cache
from typing import Any, get_type_hints

from pydantic import TypeAdapter, ValidationError


def require_ranges(settings: object, kind: type, error: type[Exception]) -> None:
    """Raise `error` if a field of the dataclass `kind` has a value that its annotation forbids."""
    for name, adapter in _adapters(kind).items():
        try:
            adapter.validate_python(value := getattr(settings, name))
        except ValidationError as fault:
            # Of a union's branches, the one that got furthest into the value says most.
            rule = max(fault.errors(), key=lambda each: len(each["loc"]))["msg"]
            raise error(
                f"{kind.__name__}: {name}={value!r} is not allowed. "
                f"{rule.replace('Input should', 'It should')}."
            ) from None


@cache
def _adapters(kind: type) -> dict[str, TypeAdapter[Any]]:
    hints = get_type_hints(kind, include_extras=True)
    return {name: TypeAdapter(hint) for name, hint in hints.items()}
