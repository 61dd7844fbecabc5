"""Short text for the numbers and names in figures and reports."""


def format_number(value: float, digits: int = 3) -> str:
    """Write a number compactly with `digits` significant digits, such as 0.25, 1,200 or 35k."""
    units = (1e9, 1e9, "bn"), (1e6, 1e6, "M"), (1e4, 1e3, "k"), (0, 1, "")
    size, suffix = next((size, suffix) for least, size, suffix in units if abs(value) >= least)
    # Rounding first turns a tick at 1e-17 into 0.
    rounded = float(f"{round(value / size, 12):.{digits}g}")
    return f"{rounded:z,g}{suffix}".replace("-", "−")


def format_count(count: int, noun: str) -> str:
    """Write a count with its noun, such as "1 area" or "1,200 areas"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def truncate(text: str, length: int, *, keep_end: bool = False) -> str:
    """Put `text` on one line of at most `length` characters, with an ellipsis where it is cut.

    `keep_end` cuts the middle in place of the end, for names that differ only in their last part.
    """
    text = " ".join(text.split())
    if len(text) <= length:
        return text
    tail = length // 2 - 1 if keep_end else 0
    return text[: length - 1 - tail] + "…" + text[len(text) - tail :]
