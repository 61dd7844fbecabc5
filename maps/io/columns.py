"""Find which column of a table holds each field, by the user's word or else by its header."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from maps.errors import InputError, list_some
from maps.io.coordinates import PAIRS
from maps.io.table import Table, header_key

ColumnSetting = Mapping[str, str | int | None] | Sequence[str | None] | None
"""Each field's header or position from 1, or the fields in order for a file with no header."""

_SKIP = (None, "", "_", "-")
_LISTED = 30
_SHAPEFILE_LENGTH = 10


@dataclass(frozen=True)
class ColumnFinder:
    """The fields that a reader looks for, and the columns that the user has named for them.

    Attributes:
        setting: The name of the user's setting, such as "accidents.columns".
        headers: Each field's possible header keys, likeliest first and separated by spaces. A key
            that ends in "?" may well mean something else, so taking it adds a note.
        chosen: The setting's value. In a mapping, None says that no column holds the field. In a
            list, "_" stands for a column that is not needed.

    Raises:
        InputError: The setting names a field that does not exist, or names one twice.
    """

    setting: str
    headers: Mapping[str, str]
    chosen: ColumnSetting = None

    def __post_init__(self) -> None:
        fields = [field for field in self.chosen or () if field not in _SKIP]
        for field in fields:
            if field not in self.headers:
                skip = "" if self.header is None else " Write _ for a column that is not needed."
                raise InputError(
                    f"{self.setting}: there is no field {field!r}. "
                    f"The fields are {', '.join(self.headers)}.{skip}"
                )
            if fields.count(field) > 1:
                raise InputError(f"{self.setting} lists {field} twice. Write _ for one of them.")

    @functools.cached_property
    def named(self) -> dict[str, str | int | None]:
        """The header or position that the user gave for each field."""
        if isinstance(self.chosen, Mapping):
            return dict(self.chosen)
        return {
            str(field): at for at, field in enumerate(self.chosen or (), 1) if field not in _SKIP
        }

    @functools.cached_property
    def known(self) -> frozenset[str]:
        """The header keys by which `read_tables` finds the header."""
        own = [header_key(name) for name in self.named.values() if isinstance(name, str)]
        usual = " ".join(self.headers.values()).replace("?", "").split()
        return frozenset(key for key in usual + own if key and not key.isdigit())

    @property
    def header(self) -> bool | None:
        """The `header` argument of `read_tables`: False if the user listed the columns in order."""
        return False if self.chosen and not isinstance(self.chosen, Mapping) else None

    def fault(self, table: Table) -> str | None:
        """Say which named column a table lacks, in words that follow its name, or return None."""
        for field, name in self.named.items():
            if name is not None and _position_of(table, name) is None:
                return (
                    f"has no column {name!r}, which {self.setting} gives for {field}. "
                    f"{describe_columns(table)}"
                )
        return None

    def find(self, table: Table) -> dict[str, str]:
        """Return the key of the column that holds each field, and add any doubt to `table.notes`.

        Raises:
            InputError: The table lacks a column that the user named.
        """
        if fault := self.fault(table):
            raise InputError(f"{table.name} {fault}.")
        found = {}
        for field, name in self.named.items():
            if name is not None and (position := _position_of(table, name)) is not None:
                found[field] = table.key_at(position)
        free = set(table.columns) - set(found.values())
        for field, keys in self.headers.items():
            key = next((key for key in keys.split() if key.rstrip("?") in free), None)
            if key and field not in self.named:
                found[field] = key.rstrip("?")
                if key.endswith("?"):
                    self.note_guess(table, field, found[field])
        for field, key in self._shortened(table, free - set(found.values())).items():
            if field not in found and field not in self.named:
                found[field] = key
                self.note_guess(table, field, key)
        return {field: found[field] for field in self.headers if field in found}

    def find_with_position(self, table: Table) -> dict[str, str]:
        """Like `find`, for a reader whose fields include all the `PAIRS` of coordinates.

        A pair that the user named shuts out the others. A bare x and y count only if no other
        pair is there.
        """
        found = self.find(table)
        whole = [pair for pair in PAIRS if {*pair} <= found.keys()]
        used = [pair for pair in whole if self.named.keys() & {*pair}]
        used = used or [pair for pair in whole if pair != ("x", "y")] or whole
        unused = {field for pair in [*whole, ("x", "y")] if pair not in used for field in pair}
        return {field: key for field, key in found.items() if field not in unused}

    def _shortened(self, table: Table, free: set[str]) -> dict[str, str]:
        """Match the headers that a shapefile cut to ten characters, where only one field fits."""
        lengths = [len(name) for name in table.header]
        if lengths.count(_SHAPEFILE_LENGTH) < 3 or max(lengths) > _SHAPEFILE_LENGTH:
            return {}
        found: dict[str, str] = {}
        for key in table.columns:
            if key in free and len(table.written(key)) == _SHAPEFILE_LENGTH:
                fields = [field for field, keys in self.headers.items() if f" {key}" in f" {keys}"]
                if len(fields) == 1:
                    found.setdefault(fields[0], key)
        return found

    def note_guess(self, table: Table, field: str, key: str) -> None:
        """Note on a table that a column was taken for a field, and how to overrule that."""
        table.note(
            f"the column {table.written(key)} is taken for the {field.replace('_', ' ')}. "
            f"If that is wrong, set {self.setting}."
        )


def describe_columns(table: Table) -> str:
    """Say which columns a table has, for an error message, with no full stop."""
    if not table.has_header:
        first = ", ".join(cell[:30] for row in table.head[:1] for cell in row[:_LISTED])
        return f"It has {len(table.header)} columns and no header, and starts with {first!r}"
    names = [" ".join(name.split())[:40] for name in table.header if name.strip()]
    return f"Its columns are {list_some(names, _LISTED) or 'unnamed'}"


def position_of(name: str, headers: Sequence[str]) -> int | None:
    """Find a header as written, else without its padding, else in any spelling."""
    for simplify in (str, str.strip, header_key):
        names = [simplify(header) for header in headers]
        if simplify(name).strip() and simplify(name) in names:
            return names.index(simplify(name))
    return None


def _position_of(table: Table, name: str | int) -> int | None:
    """Find a column by its header, else by its number from 1."""
    if isinstance(name, str) and (position := position_of(name, table.header)) is not None:
        return position
    number = int(name) if re.fullmatch("[0-9]{1,9}", str(name)) else 0
    return number - 1 if 1 <= number <= len(table.header) else None
