"""What the raw cells of a table mean as text and as numbers, however they were saved."""

import contextlib
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Quotes stay on a cell when a space precedes them; Excel marks text with an apostrophe.
PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff\"'"
MISSING = ("", "null", "na", "n/a", "#n/a", "nan", "nat", "none", "<na>", "\\n", "-", ".", "?")

_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_SPACER = r"[ '’\x{a0}\x{202f}]"
_FIGURES = rf"^[-+−(]?([\d.,]|{_SPACER})+([eE][-+]?\d+|[-)])?$"


def arrow(column: pd.Series) -> pa.Array:
    """A column's cells as one Arrow array of strings."""
    cells = pa.array(column.astype("str"), pa.large_string(), from_pandas=True)
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def trimmed(cells: pa.Array) -> pa.Array:
    """Cells without padding, and null for each way of writing "nothing"."""
    cells = pc.utf8_trim(cells, PADDING)
    missing = pc.is_in(pc.ascii_lower(cells), pa.array(MISSING))
    return pc.if_else(missing, None, cells) if missing.true_count else cells


def text(column: pd.Series) -> pd.Series:
    """Trimmed text, with "3.0" as "3" and with NULL, NA and the like as missing."""
    cells = pc.replace_substring_regex(trimmed(arrow(column)), r"^(-?\d+)[.,]0{1,2}$", r"\1")
    cells = pc.replace_substring_regex(cells, r"^(-?\d{1,9})[.,]0{4,}$", r"\1")
    return pd.Series(pd.array(cells, dtype="str"), index=column.index, name=column.name)


def labels(column: pd.Series) -> list[str]:
    """Codes and wordings to look up, with STATS19's "-1" for a missing one."""
    words = [unicodedata.normalize("NFKC", word) for word in text(column).fillna("-1")]
    whole = re.compile(r"-?[0-9]{1,9}(\.0+|(\.[0-9]+)?[eE]\+0?[0-9])")
    return [f"{float(word):.9g}" if whole.fullmatch(word) else word for word in words]


def per_value(column: pd.Series, read: Callable[[pd.Series], NDArray[Any]]) -> NDArray[Any]:
    """`read(column)`, worked out once for each distinct cell. Rows are the last axis."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype("str").astype("category")
    # The missing cell goes last, where its code of -1 finds it.
    values = pa.concat_arrays(
        [arrow(column.cat.categories.to_series()), pa.nulls(1, pa.large_string())]
    )
    answers = read(pd.Series(pd.array(values, dtype="str")))
    return np.asarray(answers.take(column.cat.codes.to_numpy(), axis=-1))


def decimal_mark(cells: pa.Array) -> str | None:
    """The decimal mark that most cells show, or None if none tells: 1,234 could be either."""

    def votes(mark: str, other: str) -> int:
        fraction = pc.match_substring_regex(cells, rf"^\s*[-+]?[\d{other}]*\d[{mark}]\d+\s*$")
        doubtful = pc.match_substring_regex(cells, rf"^\s*[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}\s*$")
        millions = pc.match_substring_regex(cells, rf"^\s*\d{{1,3}}([{other}]\d{{3}}){{2,}}\s*$")
        return int(pc.or_(pc.and_not(fraction, doubtful), millions).true_count)

    points, commas = votes(".", ","), votes(",", ".")
    return None if points == commas else "." if points > commas else ","


def numbers(cells: pa.Array, decimal: str) -> Floats:
    """Cells as numbers, NaN where missing or unreadable.

    `decimal` is the table's decimal mark. It decides 1,234 and 1.234 where the column does not.
    """
    if decimal == "," and not pc.match_substring(cells, ".").true_count:
        simple = pc.replace_substring(cells, ",", ".")
    else:
        simple = None if decimal == "," else cells
    if simple is not None:
        with contextlib.suppress(pa.ArrowInvalid):
            pc.cast(simple[:64], pa.float64())  # A cast that fails is slow, so try a few first.
            return _finite(pc.cast(simple, pa.float64()))
    cells = pc.utf8_trim(cells, PADDING)
    figures = pc.match_substring_regex(cells, _FIGURES).fill_null(False)
    values = np.full(len(cells), np.nan)
    if figures.true_count:
        values[figures.to_numpy(zero_copy_only=False)] = _marked(cells.filter(figures), decimal)
    return values


def _marked(cells: pa.Array, decimal: str) -> Floats:
    """Numbers that may have thousands marks, a decimal comma or another sign of minus."""
    cells = pc.replace_substring_regex(cells, r"^(?:−(.+)|\((.+)\)|(.+)-)$", r"-\1\2\3")
    cells = pc.replace_substring_regex(cells, _SPACER + r"(\d{3})", r"\1")
    thousands = "." if (decimal_mark(cells[:1000]) or decimal) == "," else ","
    grouped = pc.match_substring_regex(cells, rf"^[-+]?[1-9]\d?\d?([{thousands}]\d{{3}})+(\D\d+)?$")
    cells = pc.if_else(grouped, pc.replace_substring(cells, thousands, ""), cells)
    cells = pc.replace_substring(cells, ",", ".")
    readable = pc.if_else(pc.match_substring_regex(cells, _NUMBER), cells, None)
    return _finite(pc.cast(readable, pa.float64()))


def _finite(values: pa.Array) -> Floats:
    floats = values.to_numpy(zero_copy_only=False)
    return np.where(np.isinf(floats), np.nan, floats)
