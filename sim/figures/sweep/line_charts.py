"""A sweep's line charts, by round, by cost and by the provider's type.

A line is a condition's mean over seeds, and its band is the 95% interval of that mean.
"""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from sim.comparison.curves import by_cost, by_round, by_type
from sim.comparison.intervals import Array, Estimate
from sim.figures.cut_axis import beyond, mark_cut
from sim.figures.labels import IN_PER_CENT, SCORE_LABELS, cost_axis, format_number, truncate
from sim.figures.layout import TICK_STEPS, PageFigure
from sim.figures.style import GREY, INK, REFERENCES, RING, LineStyle
from sim.figures.sweep.panels import CROWDED, Panels

Curves = dict[int, dict[str, Estimate]]  # The keys are a condition's index, then a measure's name.

# A score is drawn with at least this much free above and below its lines, in its axis's unit.
SCORE_MARGINS = {"skill": 0.1, "accuracy": 0.5, "auc": 0.005, "log_loss": 0.001}
ROUND, TYPE, FRESHNESS = "Round", "Provider's type", "Freshness, exp(−b t)"
# Each chart has its name, its measure and the labels of its axes.
MARKET_CHARTS = (
    ("accuracy_freshness", "accuracy", FRESHNESS, SCORE_LABELS["accuracy"]),
    ("worth_by_round", "worth", ROUND, "Model's worth ω"),
    ("net_vsp_profit_by_round", "net_vsp_profit", ROUND, "Provider's net profit (money)"),
    ("vehicle_profit_by_round", "vehicle_profit", ROUND, "Vehicles' total profit (money)"),
    ("net_welfare_by_round", "net_welfare", ROUND, "Net welfare (money)"),
)
COST_NAMES = {"seconds": "time", "joules": "energy", "paid": "money"}  # as in the names of files
LOG_RATIO = 20  # If one line reaches so many times as far as another, its axis is logarithmic.


def round_charts(panels: Panels) -> Iterator[tuple[str, PageFigure]]:
    """Yield the name and figure of each chart by round."""
    own = panels.study.own_metrics
    curves = {c: by_round(panels.study.runs[c].values(), own) for c in panels.styles}
    for name, measure, x_label, y_label in (
        *((name, name, ROUND, SCORE_LABELS[name]) for name in ("skill", "accuracy", "auc", "loss")),
        ("test_loss", "log_loss", ROUND, SCORE_LABELS["log_loss"]),
        *((f"metric_{name}", name, ROUND, truncate(name, 30)) for name in own),
    ):
        figure = _line_chart(panels, curves, measure, x_label, y_label)
        if measure == "loss":
            _fit_diverging_losses(figure, curves)
        yield name, figure
    if priced := panels.priced():
        curves = {c: curves[c] for c in priced.styles}
        for name, measure, x_label, y_label in MARKET_CHARTS:
            yield name, _line_chart(priced, curves, measure, x_label, y_label)


def _fit_diverging_losses(figure: PageFigure, curves: Curves) -> None:
    """Make the axis logarithmic if a loss diverges, since that would flatten all other lines."""
    losses = np.concatenate([each["loss"].mean for each in curves.values()])
    losses = losses[np.isfinite(losses) & (losses > 0)]
    if len(losses) and losses.max() > LOG_RATIO * np.median(losses):
        figure.axes[0].set(ylim=(losses.min() / 2, losses.max() * 2), yscale="log")
        figure.axes[0].yaxis.set_major_formatter(lambda value, _: format_number(value))


def cost_charts(panels: Panels) -> Iterator[tuple[str, PageFigure]]:
    """Yield the name and figure of each leading score against time, energy and money.

    Where there are no charts by round, the user's own metrics are drawn against time.
    """
    study = panels.study
    charts = [(f"{s}_by_{COST_NAMES[cost]}", s, cost) for s in study.scores for cost in COST_NAMES]
    if not panels.by_round:
        charts += [(f"metric_{name}", name, "seconds") for name in study.own_metrics]
    for name, measure, cost in charts:
        if not (shown := panels.priced() if cost == "paid" else panels):
            continue
        found = {c: by_cost(study.runs[c].values(), measure, cost) for c in shown.styles}
        ends = [amounts[-1] for amounts, _ in found.values() if len(amounts)] or [0]
        x_label, unit = cost_axis(cost, min(ends))
        curves = {c: {measure: curve} for c, (_, curve) in found.items()}
        places = {c: amounts / unit for c, (amounts, _) in found.items()}
        y_label = SCORE_LABELS.get(measure) or truncate(measure, 30)
        figure = _line_chart(shown, curves, measure, x_label, y_label, places)
        axes = figure.axes[0]  # All panels share its scale.
        if max(ends) > LOG_RATIO * min(ends) > 0:
            axes.set_xscale("log")
            axes.xaxis.set(major_locator=LogLocator(numticks=5), minor_formatter=NullFormatter())
        else:
            axes.set_xlim(left=0)
            axes.xaxis.set_major_locator(MaxNLocator(5, steps=TICK_STEPS, prune="upper"))
        axes.xaxis.set_major_formatter(lambda value, _: format_number(value))
        yield name, figure


def type_charts(panels: Panels) -> Iterator[tuple[str, PageFigure]]:
    """Yield the name and figure of each chart of round 1's contracts, by the provider's type."""
    curves = {c: by_type(panels.study.runs[c].values()) for c in panels.styles}
    for name, measure, y_label in (
        ("ir_by_type", "vsp_profit", "Provider's profit (money)"),
        ("ic_gain", "ic_gain", "Gain from lying (money)"),
        ("vehicle_profit_by_type", "vehicle_profit", "Vehicles' total profit (money)"),
        ("welfare_by_type", "welfare", "Welfare (money)"),
    ):
        figure = _line_chart(panels, curves, measure, TYPE, y_label)
        if measure == "ic_gain":
            # The axis reaches at least 1, or a solver's rounding error would fill the panels.
            top = max(figure.axes[0].get_ylim()[1], 1)
            figure.axes[0].set_ylim(-0.05 * top, top)
        yield name, figure
    yield "ic_curves", _ic_chart(panels, curves)


def _line_chart(
    panels: Panels,
    curves: Curves,
    measure: str,
    x_label: str,
    y_label: str,
    places: dict[int, Array] | None = None,
) -> PageFigure:
    """Draw one measure of every condition.

    `places` has each condition's x values. Otherwise `x_label` is `ROUND`, `TYPE` or `FRESHNESS`.
    """
    is_score = measure in SCORE_MARGINS
    scale = 100 if measure in IN_PER_CENT else 1
    references = dict(REFERENCES.values()) if is_score else {}
    figure = panels.figure(x_label, y_label, panels.legend | references)
    for axes, group in zip(figure.axes, panels.groups, strict=True):
        width, alpha = (0.9, 0.07) if len(group) > CROWDED else (1.2, 0.16)
        for rank, condition in enumerate(group):
            curve, style = curves[condition][measure], panels.styles[condition]
            x = places[condition] if places else np.arange(1.0, len(curve.mean) + 1)
            if x_label == FRESHNESS:
                decay = panels.study.first_run(condition).settings["market"]["worth_decay"]
                x = np.exp(-decay * (x - 1))
                axes.xaxis.set_major_locator(MaxNLocator(3, steps=TICK_STEPS))
            # Staggered markers tell apart lines that coincide. A lone point needs its own marker.
            mark_all = len(x) <= 5 or np.isnan(curve.mean).any()
            step = 1 if mark_all else max(len(x) // 4, min(len(group), 4))
            markers = (rank * step // len(group), step)
            axes.plot(x, curve.mean * scale, markevery=markers, linewidth=width, **style)
            if np.isfinite(curve.low).any():
                low, high = curve.low * scale, curve.high * scale
                axes.fill_between(x, low, high, color=style["color"], alpha=alpha, linewidth=0)
        if x_label == TYPE:
            axes.axhline(0, color=GREY, linewidth=0.5, zorder=1)
    if is_score:
        levels = _add_references(figure, panels, measure, scale)
        _fit_scores(figure, panels, curves, measure, scale, levels)
    return figure


def _add_references(figure: PageFigure, panels: Panels, score: str, scale: float) -> list[float]:
    """Draw the base rates' and the pooled model's score in each panel, and return those levels."""
    shown = []
    for axes, group in zip(figure.axes, panels.groups, strict=True):
        for model, (_, style) in REFERENCES.items():
            # The conditions of a panel share one line, unless their records differ.
            levels = set()
            for condition in group:
                runs = panels.study.runs[condition].values()
                scores = np.array([run.summary[model][score] for run in runs], float)
                levels.add(round(scale * float(scores.mean()), 4))
            for level in sorted(filter(np.isfinite, levels)):
                axes.axhline(level, **style, zorder=1)
                shown.append(level)
    return shown


def _fit_scores(
    figure: PageFigure,
    panels: Panels,
    curves: Curves,
    score: str,
    scale: float,
    levels: list[float],
) -> None:
    """Fit the y axis to the references' `levels` and the means, and mark what it cuts off."""
    # Where accuracy cannot be learned, the first rounds' skill and loss are ten times as far from
    # the base rates as any difference that matters.
    cut_early = score in ("skill", "log_loss") and panels.study.scores == ["skill"]
    means = [scale * each[score].mean for each in curves.values()]
    shown = np.concatenate([levels, *(mean[len(mean) // 4 * cut_early :] for mean in means)])
    if not len(shown := shown[np.isfinite(shown)]):
        return
    margin = max(0.15 * np.ptp(shown), SCORE_MARGINS[score])
    figure.axes[0].set_ylim(shown.min() - margin, shown.max() + margin)
    lines = np.concatenate(means)
    bands = scale * np.concatenate(
        [np.append(c[score].low, c[score].high) for c in curves.values()]
    )
    # All panels share the axis, so each gets the marks.
    for axes in figure.axes:
        mark_cut(axes, np.append(lines, bands))
    if beyond(figure.axes[0], np.append(lines, bands)):
        reach = beyond(figure.axes[0], lines)
        note = f"a mean reaches {reach}" if reach else "some bands go beyond it"
        figure.add_text(0.08, 0.05, f"The axis is cut at the two strokes: {note}.", 7, color=GREY)


def _ic_chart(panels: Panels, curves: Curves) -> PageFigure:
    """Draw what a middle type and the highest type earn on each contract, and ring their own.

    Colours and markers tell the conditions apart, which leaves the dashes for the two types.
    """
    sizes = {len(each["profits"].mean) for each in curves.values()}
    middle, highest = (f" ({n})" * (len(sizes) == 1) for n in ((max(sizes) + 1) // 2, max(sizes)))
    legend = {name: style | {"linestyle": "none"} for name, style in panels.legend.items()} | {
        f"Provider of the highest type{highest}": {"color": INK, "linestyle": "-"},
        f"Provider of a middle type{middle}": {"color": INK, "linestyle": "--"},
        "Its own contract": RING,
    }
    figure = panels.figure("Type whose contract is taken", "Provider's profit (money)", legend)
    for axes, group in zip(figure.axes, panels.groups, strict=True):
        for condition in group:
            profits = curves[condition]["profits"].mean
            types = len(profits)
            style = panels.styles[condition] | {"markersize": 3, "linewidth": 0.9}
            for own, dashes in {(types + 1) // 2: "--", types: "-"}.items():
                line: LineStyle = style | {"linestyle": dashes, "markevery": types // 12 or 1}
                axes.plot(range(1, types + 1), profits[own - 1], **line)
                axes.plot(own, profits[own - 1, own - 1], **RING, zorder=3)
        axes.axhline(0, color=GREY, linewidth=0.5, zorder=1)
    return figure
