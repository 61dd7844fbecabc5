"""Write figures as Markdown, and put them between a page's markers."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sim.comparison.intervals import estimate

# A marker must not start a line of prose, since Markdown would read that line as HTML.
MARKED = re.compile(r"<!--=([\w.-]+)-->(.*?)<!--/-->", re.DOTALL)


def number(value: float, decimals: int = 0) -> str:
    """Write a number with commas between its thousands, and a true minus sign."""
    return f"{value:z,.{decimals}f}".replace("-", "−")


def mean_and_margin(values: ArrayLike, decimals: int = 0) -> str:
    """Write the mean of one value for each seed, with half of its 95% interval."""
    found = estimate(np.asarray(values, float))
    return with_margin(float(found.mean), float(found.high), decimals)


def with_margin(mean: float, high: float, decimals: int = 0) -> str:
    """Write a mean with its distance from the `high` end of its interval, which NaN lacks."""
    margin = "" if np.isnan(high) else f" ± {number(high - mean, decimals)}"
    return number(mean, decimals) + margin


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Write a table, with the blank lines that set it off from its markers."""
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    lines.insert(1, "|---" * len(header) + "|")
    return "\n\n" + "\n".join(lines) + "\n\n"


def pages_of(root: Path) -> list[Path]:
    """List the pages of the manual in the checkout `root`."""
    return [root / "README.md", *sorted((root / "docs").glob("*.md"))]


def fill(pages: Iterable[Path], figures: Mapping[str, str]) -> set[str]:
    """Put each figure between all markers of its name, and return the names that were found."""
    found: set[str] = set()
    for page in pages:
        old = page.read_text(encoding="utf-8")
        found.update(name for name, _ in MARKED.findall(old))
        new = MARKED.sub(lambda at: f"<!--={at[1]}-->{figures.get(at[1], at[2])}<!--/-->", old)
        if new != old:
            page.write_text(new, encoding="utf-8")
    return found
