"""The exception for an input that cannot be used, and the lists that messages share."""

from collections.abc import Sequence


class InputError(ValueError):
    """An input cannot be used. The message names the file or setting, the cause and the cure."""


def list_some(names: Sequence[str], most: int = 5) -> str:
    """Join the first few names, and count the rest, as in "a.csv, b.csv and 3 more"."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def list_cells(cells: Sequence[str], most: int = 30) -> str:
    """List a table's headers or cells like `list_some`, each cut short and kept on one line."""
    return list_some([" ".join(cell.split())[:60] for cell in cells], most)


def list_faults(faults: Sequence[str], most: int) -> str:
    """Join the first few sentences on why a table cannot be used, and count the other tables."""
    rest = f" {len(faults) - most:,} more tables do not fit either." if len(faults) > most else ""
    return " ".join(faults[:most]) + rest
