"""Forest plots of the differences paired by seed."""

import math
from collections import defaultdict
from collections.abc import Iterator

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sim.comparison.contrasts import Contrast
from sim.comparison.display_tables import is_clear, settled
from sim.comparison.measures import MEASURES
from sim.comparison.study import Study
from sim.figures.layout import short
from sim.figures.style import GREY, WIDTH
from sim.figures.sweep.line_charts import Drawn
from sim.figures.sweep.panels import CHARACTER, shortened, styles_of

COLUMNS = {
    "skill": "Skill\n(points)",
    "rounds_to_converge": "Rounds to converge\n(capped)",
    "net_welfare": "Net welfare\n(money)",
    "pick_evenness": "Evenness of picks\n(Jain's index)",
}
MOST_ROWS, LONGEST_LABEL = 80, 40
ROW, TOP, BOTTOM, GAP = 0.15, 0.62, 0.62, 0.24  # inches


def forests(study: Study) -> Iterator[Drawn]:
    """One for each factor, with every level against the baseline."""
    by_factor = defaultdict(list)
    for contrast in study.contrasts:
        if contrast.main:
            by_factor[contrast.changed].append(contrast)
    for number, (changed, contrasts) in enumerate(by_factor.items(), 1):
        caption = (
            f"Differences by {study.title(changed)}, paired by seed, with 95% intervals. A filled "
            "mark's interval leaves out zero, and a row without a mark has no value. A run that "
            "never converged is capped at its planned length."
        )
        if len(contrasts) > MOST_ROWS:
            caption += f" These are the first {MOST_ROWS} of {len(contrasts)}."
        yield f"differences_{number}", _forest(study, contrasts[:MOST_ROWS]), caption


def _forest(study: Study, contrasts: list[Contrast]) -> Figure:
    changed = contrasts[0].changed
    rows = _rows(study, contrasts)
    left = CHARACTER * max(len(label) + 2 for label, _ in rows) + 0.15
    width = (WIDTH - left) / len(COLUMNS) - GAP
    body = ROW * max(len(rows) + 1, 5)
    height = TOP + body + BOTTOM
    figure = Figure((WIDTH, height))
    title = shortened(f"Differences by {study.title(changed)}", 90)
    figure.text(0.08 / WIDTH, 1 - 0.18 / height, title, size=8.5)
    figure.text(0.5 + left / 2 / WIDTH, 0.22 / height, "Mean paired difference", ha="center")
    styles = styles_of(list(dict.fromkeys(study.name(c.level, changed) for c in contrasts)))
    results = {each: settled(study, each.level, each.against) for each in contrasts}
    for column, (name, heading) in enumerate(COLUMNS.items()):
        box = ((left + column * (width + GAP)) / WIDTH, BOTTOM / height, width / WIDTH)
        axes = figure.add_axes((*box, body / height), ylim=(len(rows), -1), yticks=[])
        axes.set_title(heading, loc="center", size=7.5, pad=3)
        axes.spines["left"].set_visible(False)
        axes.axvline(0, color=GREY, linewidth=0.6)
        axes.xaxis.set_major_locator(MaxNLocator(2, steps=[1, 2, 3, 4, 5, 10]))
        axes.xaxis.set_major_formatter(lambda value, _: short(value))
        axes.margins(x=0.1)
        for y, (label, contrast) in enumerate(rows):
            if column == 0:
                inches, weight = (0.2, "normal") if contrast else (0.08, "bold")
                place = ((inches - left) / width, y)
                across = axes.get_yaxis_transform()
                axes.text(*place, label, transform=across, va="center", size=7, weight=weight)
            if contrast is None or math.isnan((result := results[contrast][name]).mean):
                continue
            style, scale = styles[study.name(contrast.level, changed)], MEASURES[name].scale
            style = style | {"linestyle": "-", "linewidth": 1.0, "markersize": 4}
            axes.plot(
                [result.low * scale, result.mean * scale, result.high * scale],
                [y] * 3,
                **style,
                markevery=[1],
                markerfacecolor=style["color"] if is_clear(result) else "white",
            )
    return figure


def _rows(study: Study, contrasts: list[Contrast]) -> list[tuple[str, Contrast | None]]:
    """Each contrast's label, under a heading for each setting of the other factors."""
    rows: list[tuple[str, Contrast | None]] = []
    last = ""
    for each in contrasts:
        setting = study.name(each.level, study.others(each.changed)[::-1])
        if setting != last:
            rows.append((shortened(last := setting, LONGEST_LABEL), None))
        sides = (study.name(side, each.changed) for side in (each.level, each.against))
        rows.append((" − ".join(shortened(side, LONGEST_LABEL // 2) for side in sides), each))
    return rows
