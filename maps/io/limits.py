"""Limits on the size of a table, far above real files, so that a wrong one is refused quickly."""

from maps.errors import InputError

BYTES = 20 * 10**9
ROWS = 50_000_000
COLUMNS = 2_000
LINE_BYTES = 10**6
ARCHIVE_MEMBERS = 10_000
ARCHIVE_DEPTH = 3
# A workbook is held in memory whole, and so is a binary file inside an archive.
IN_MEMORY_BYTES = 2 * 10**9
SHEET_CELLS = 100_000_000
# Real tables pack to a fifth or a twentieth. Small files may swell as they like.
SWELLING = 200
SWELLING_FROM_BYTES = 50 * 10**6


def check(name: str, amount: int, limit: int, unit: str) -> None:
    """Refuse an amount above its limit."""
    if amount > limit:
        raise InputError(
            f"{name} is too large: it has more than the limit of {limit:,} {unit}. "
            "Check that it is the right file, or give a part of it."
        )


def check_unpacked(name: str, unpacked: int, packed: int) -> None:
    """Refuse a file that is too large when unpacked, or that swells as no table does."""
    if unpacked > max(SWELLING_FROM_BYTES, SWELLING * packed):
        raise InputError(
            f"{name} is too large: it swells past the limit of {SWELLING} times its size when "
            "unpacked, as no real table does. If you trust it, unpack it and give the contents."
        )
    check(name, unpacked, BYTES, "bytes")
