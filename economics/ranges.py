"""Check settings against the ranges in their type annotations.

The command line has its own check. This one also covers objects that are built in a notebook.
"""

import math
from numbers import Integral, Real
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from annotated_types import Ge, Gt, Lt

from economics.errors import MarketError


def enforce_ranges(settings: object) -> None:
    """Check each field of a dataclass against its `Annotated` range or its `Literal` choices.

    Raises:
        MarketError: A field is out of range. The message names the first such field.
    """
    for name, hint in get_type_hints(type(settings), include_extras=True).items():
        value = getattr(settings, name)
        if wanted := _broken_requirement(value, hint):
            raise MarketError(f"{name} is {value!r}; it must be {wanted}.")


def _broken_requirement(value: Any, hint: Any) -> str | None:
    """Say what the type hint requires and `value` lacks, such as "at least 1", or return None."""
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
