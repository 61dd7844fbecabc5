"""Holds settings to the ranges in their annotations, also when they are built in a notebook."""

import math
from numbers import Integral, Real
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from annotated_types import Ge, Gt, Lt

from economics.errors import MarketError


def enforce_ranges(settings: object) -> None:
    """Refuse, by name, the first field that is outside its `Annotated` range or `Literal`."""
    for name, hint in get_type_hints(type(settings), include_extras=True).items():
        value = getattr(settings, name)
        if wanted := _unmet(value, hint):
            raise MarketError(f"{name} is {value!r}; it must be {wanted}.")


def _unmet(value: Any, hint: Any) -> str | None:
    if get_origin(hint) is Literal and value not in get_args(hint):
        return "one of " + ", ".join(map(str, get_args(hint)))
    if get_origin(hint) is not Annotated:
        return None
    kind, *limits = get_args(hint)
    if kind is int and not isinstance(value, Integral):
        return "a whole number"
    if kind is float and not (isinstance(value, Real) and math.isfinite(value)):
        return "a finite number"
    for limit in limits:
        match limit:
            case Ge(ge=edge) if value < edge:
                return f"at least {edge}"
            case Gt(gt=edge) if value <= edge:
                return f"above {edge}"
            case Lt(lt=edge) if value >= edge:
                return f"below {edge}"
    return None
