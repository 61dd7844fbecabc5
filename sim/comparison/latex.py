"""Tables for a paper, in which users' text stays text."""

from collections.abc import Sequence

from sim.comparison.display_tables import Cell, Grid

PREAMBLE = r"% Needs \usepackage[T1]{fontenc} and \usepackage{array,booktabs,longtable}."
# A control character could end a row, and TeX would join some pairs into a dash or a quote.
ESCAPES = str.maketrans(
    {
        **dict.fromkeys(map(chr, [*range(32), 127]), " "),
        **{char: "\\" + char for char in "#$%&_{}"},
        **{char: "{" + char + "}" for char in "[]*-`"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
    }
)


def latex(grids: Sequence[Grid], caption: str, *, synthetic: bool) -> str:
    """One long table for each grid."""
    caption += " Synthetic accidents." if synthetic else ""
    return "\n\n".join([PREAMBLE, *(_table(grid, caption) for grid in grids)]) + "\n"


def _table(grid: Grid, caption: str) -> str:
    # Shares of the line, so that long headings and names wrap and any number of columns fits.
    weights = [
        *(
            min(max(len(name), *(len(texts[i]) for texts, _ in grid.rows)), 20) + 3
            for i, name in enumerate(grid.labels)
        ),
        *[18] * len(grid.headings),
    ]
    sides = ["right"] * len(grid.labels) + ["left"] * len(grid.headings)
    columns = "".join(
        rf">{{\ragged{side}\arraybackslash}}"
        rf"p{{\dimexpr{weight / sum(weights) - 0.0005:.3f}\linewidth-2\tabcolsep}}"
        for side, weight in zip(sides, weights, strict=True)
    )
    head = [r"\toprule", _row([*map(_text, grid.labels + grid.headings)]), r"\midrule"]
    lines = [
        r"{\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\begin{{longtable}}{{{columns}}}",
        rf"\caption{{{_text(f'{grid.title}. {caption}')}}} \\",
        *head,
        r"\endfirsthead",
        *head,
        r"\endhead",
        *(_row([*map(_text, texts), *map(_cell, cells)]) for texts, cells in grid.rows),
        r"\bottomrule",
        r"\end{longtable}}",
    ]
    return "\n".join(lines)


def _cell(cell: Cell) -> str:
    if not cell.value[-1].isdigit():
        return cell.value
    number = (cell.value + (rf" \pm {cell.margin}" if cell.margin else "")).replace(",", "{,}")
    number = rf"\mathbf{{{number}}}" if cell.clear else number
    bound = r"\geq " if cell.lower_bound else ""
    return f"${bound}{number}$" + (f" ({cell.note})" if cell.note else "")


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _text(text: str) -> str:
    return text.translate(ESCAPES)
