"""Limits on the size of an input. They lie far above real files, and stop a wrong one early."""

from maps.errors import InputError

BYTES = 20 * 10**9
ROWS = 50_000_000
FIXES = 25_000_000  # in a trace
COLUMNS = 4_000
LINE_BYTES = 10**6
ARCHIVE_MEMBERS = 100_000
ARCHIVE_DEPTH = 3
# A workbook is held in memory whole, and so is a binary file inside an archive.
IN_MEMORY_BYTES = 2 * 10**9
SHEET_CELLS = 100_000_000
# Real tables and images pack to a fifth or a twentieth. Small files may expand by any factor.
EXPANSION = 200
EXPANSION_FROM_BYTES = 50 * 10**6


def check(name: str, amount: int, limit: int, unit: str) -> None:
    """Raise `InputError` if the input `name` has an `amount` above `limit`, both in `unit`."""
    if amount > limit:
        raise InputError(
            f"{name} is too large: it has more than the limit of {limit:,} {unit}. "
            "Check that it is the right file, or give a part of it."
        )


def check_unpacked(name: str, unpacked: int, packed: int) -> None:
    """Raise `InputError` if a file unpacks to too many bytes, or to too many times its size."""
    if unpacked > max(EXPANSION_FROM_BYTES, EXPANSION * packed):
        raise InputError(
            f"{name} is too large: it swells past the limit of {EXPANSION} times its size when "
            "unpacked, as real data does not. If you trust it, unpack it and give the contents."
        )
    check(name, unpacked, BYTES, "bytes")
