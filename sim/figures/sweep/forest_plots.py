"""Forest plots of a sweep's differences, paired by seed."""

import math
import textwrap

from matplotlib.axes import Axes

from sim.comparison.contrasts import Contrast
from sim.comparison.display_tables import is_clear
from sim.comparison.findings import LEARNING, speed_measures
from sim.comparison.measures import OF_CHEATS, OF_HONEST, Measure
from sim.comparison.study import Statistic, Study
from sim.figures.labels import format_number, truncate
from sim.figures.layout import Box, PageFigure
from sim.figures.style import GREY, INK, PAGE_WIDTH, LineStyle
from sim.figures.sweep.panels import CHARACTER_WIDTH, condition_styles

# All marks are circles, since other shapes are too small to show how they are filled.
MARK: LineStyle = {"marker": "o", "markersize": 4.5, "mew": 0.8, "linewidth": 1.0, "markevery": [1]}
CORRECTED: LineStyle = {}
CLEAR: LineStyle = {"fillstyle": "left", "markerfacecoloralt": "white"}
UNCLEAR: LineStyle = {"markerfacecolor": "white"}
CAPPED: LineStyle = {"linestyle": (0, (1, 1))}
LEGEND = {
    "Clear after Holm's correction": CORRECTED,
    "Clear only without it": CLEAR,
    "Not clear": UNCLEAR,
}
TICKS = (1, 1.5, 2, 3, 4, 5, 6, 8)
MAX_CONTRASTS, MAX_LABEL_LENGTH = 80, 40
ROW_HEIGHT, TOP, BOTTOM, GAP = 0.15, 0.92, 0.62, 0.24  # These lengths are in inches.

Row = tuple[str, Contrast | None]  # A row without a contrast is a heading.


def plotted_measures(study: Study, contrasts: list[Contrast]) -> dict[str, list[Measure]]:
    """Return the columns of each forest plot of `contrasts`, by the ending of its file's name.

    The plots are of learning, of what it cost, and of who was paid where there are cheats or an
    audit. Protocols are not compared in learning, so their costs take the first plot's place.
    """
    rounds, *costs = (measure.name for measure in speed_measures(study))
    scores = [name for score in study.scores for name in LEARNING[score]]
    plots = {
        "": [*scores, *["auc"] * (len(study.scores) == 1), rounds],
        "_costs": costs
        + (["missed_share"] if any(study.timed) else ["net_welfare", "pick_evenness"]),
        "_pay": [OF_CHEATS[0], *OF_HONEST, OF_CHEATS[1]],
    }
    gaps = [study.difference(each.level, each.against) for each in contrasts[:MAX_CONTRASTS]]
    # Against a fleet without cheats, the profit per cheat has no difference.
    compared = {
        name for each in gaps for name in each if each[name].n or name != "profit_per_cheat"
    }
    if compared.isdisjoint(plots[""]):
        plots[""] = plots.pop("_costs")
    return {
        ending: [study.measures[name] for name in names if name in compared]
        for ending, names in plots.items()
        if compared.intersection(names)
    }


def forest_plot(study: Study, contrasts: list[Contrast], measures: list[Measure]) -> PageFigure:
    """Draw the first `MAX_CONTRASTS` of `contrasts`, which must all change the same factors.

    Each has a row, and each of `measures` a column.
    """
    changed, contrasts = contrasts[0].changed, contrasts[:MAX_CONTRASTS]
    title, rows = _title_and_rows(study, contrasts)
    left = CHARACTER_WIDTH * max(len(label) + 2 for label, _ in rows) + 0.15
    pitch, height = (PAGE_WIDTH - left) / len(measures), ROW_HEIGHT * max(len(rows) + 1, 3)
    figure = PageFigure((PAGE_WIDTH, TOP + height + BOTTOM))
    figure.add_text(0.08, figure.get_figheight() - 0.18, title, 8.5)
    figure.add_text((PAGE_WIDTH + left) / 2, 0.22, "Mean paired difference", 8, ha="center")
    for y, (label, contrast) in enumerate(rows):
        indent, weight = (0.2, "normal") if contrast else (0.08, "bold")
        above = BOTTOM + height * (len(rows) - y) / (len(rows) + 1)
        figure.add_text(indent, above, label, 7, va="center", weight=weight)

    gaps = {each: study.rounded_difference(each.level, each.against) for each in contrasts}
    styles = condition_styles(study, [each.level for each in contrasts], changed)
    legend = dict(LEGEND)
    for column, measure in enumerate(measures):
        axes = _add_column(figure, (left + column * pitch, BOTTOM, pitch - GAP, height), measure)
        axes.set_ylim(len(rows), -1)
        for y, (_, each) in enumerate(rows):
            if each is None:
                continue
            gap = gaps[each].get(measure.name)
            if gap is None or math.isnan(gap.mean):
                _add_reason(axes, y, _why_empty(study, each, measure, gap))
                continue
            style = MARK | {"color": styles[each.level][1]["color"]}
            style |= _verdict_style(study, each, measure, gap)
            if gap.capped:
                style |= CAPPED
                legend["Some runs fell short"] = CAPPED | {"marker": "none"}
            interval = [value * measure.scale for value in (gap.low, gap.mean, gap.high)]
            axes.plot(interval, [y] * 3, **style)
        if axes.lines:
            axes.axvline(0, color=GREY, linewidth=0.6, zorder=1)
            axes.autoscale_view(scaley=False)
        axes.set_xticks(_ticks(axes) if axes.lines else [])
    entries = [(name, MARK | {"color": INK} | style) for name, style in legend.items()]
    figure.add_legend(0.08, figure.get_figheight() - 0.38, entries)
    return figure


def _add_column(figure: PageFigure, box: Box, measure: Measure) -> Axes:
    """Add the empty axes of one measure, with its heading."""
    axes = figure.add_plot_area(box)
    axes.set_yticks([])
    letters = int((box[2] + GAP) / CHARACTER_WIDTH)
    heading = textwrap.fill(measure.heading(difference=True), letters)
    axes.set_title(heading, loc="center", size=7.5, pad=3)
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_formatter(lambda value, _: format_number(value))
    axes.margins(x=0.1)
    return axes


def _ticks(axes: Axes) -> list[float]:
    """Return zero and one round number on the longer side. A column has no room for more."""
    far = max(axes.dataLim.intervalx, key=abs)
    if not 0 < abs(far) < math.inf:
        return [0]
    power = 10 ** math.floor(math.log10(abs(far)))
    step = max((step for step in TICKS if step * power <= abs(far)), default=1)
    return [0, math.copysign(step * power, far)]


def _verdict_style(study: Study, pair: Contrast, measure: Measure, gap: Statistic) -> LineStyle:
    if not is_clear(gap, measure):
        return UNCLEAR
    return CORRECTED if study.survives_holm(pair.level, pair.against, measure.name) else CLEAR


def _why_empty(study: Study, pair: Contrast, measure: Measure, gap: Statistic | None) -> str:
    """Say in two words why a row has no mark, so that nobody takes it for a difference of zero."""
    if gap is None:
        return "not compared"
    if study.all_missed([pair.level, pair.against], measure.name):
        return "neither held" if measure.until == "held" else "neither reached"
    return "undefined" if gap.undefined else "no pairs"


def _add_reason(axes: Axes, y: int, words: str) -> None:
    white = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
    text = axes.text(0.5, y, words, size=6.5, color=GREY, style="italic", bbox=white)
    text.set(transform=axes.get_yaxis_transform(), ha="center", va="center")


def _title_and_rows(study: Study, contrasts: list[Contrast]) -> tuple[str, list[Row]]:
    """Label each contrast, and add a heading row wherever the other factors' setting changes.

    If all are against one level, the title names it in place of each row.
    """
    changed = contrasts[0].changed
    first, *others = dict.fromkeys(study.label(each.against, changed) for each in contrasts)
    rows: list[Row] = []
    previous = ""
    for each in contrasts:
        setting = study.label(each.level, study.other_factors(changed)[::-1])
        if setting != previous:
            rows.append((truncate(setting, MAX_LABEL_LENGTH, keep_end=True), None))
        previous = setting
        sides = [study.label(side, changed) for side in (each.level, each.against)]
        room = max(MAX_LABEL_LENGTH // 2, MAX_LABEL_LENGTH - min(map(len, sides)))
        if not others:
            sides, room = sides[:1], MAX_LABEL_LENGTH
        rows.append((" − ".join(truncate(side, room, keep_end=True) for side in sides), each))
    title = f"Differences by {study.factor_names(changed)}"
    return truncate(title if others else f"{title}: each minus {first}", 100, keep_end=True), rows
