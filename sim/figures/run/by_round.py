"""The figures of a run round by round: learning, profits, and what the model is worth.

Each function takes the run, and the label and line style of its selector.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sim.comparison.datasets import label_kind, leading_score
from sim.figures.cut_axis import cut_off_early_rounds
from sim.figures.labels import IN_PER_CENT, SCORE_LABELS, format_number, truncate
from sim.figures.layout import DECIMALS, FOOTER, PageFigure, chart_grid, set_integer_x_axis
from sim.figures.style import DASHED, DOTTED, GREY, PAGE_WIDTH, REFERENCES, TARGET, LineStyle
from sim.store.run import Run

TITLES = {
    "skill": "Skill",
    "accuracy": "Accuracy",
    "log_loss": "Test loss",
    "loss": "Mean of local losses",
}
THIN: LineStyle = {"color": GREY, "linewidth": 0.8, "marker": ".", "markersize": 3}
FIXED_QUALITIES = (0.25, 0.5, 0.75, 1.0)


def learning(run: Run, label: str, style: LineStyle) -> PageFigure:
    """Draw the scores and the two losses, beside the pooled reference and the base rates."""
    kind = label_kind(run)
    lead = "skill" if kind.imbalanced else leading_score(run)
    names = [lead, "auc", "log_loss", "loss", "skill" if lead == "accuracy" else "accuracy"]
    legend = [(label, style), REFERENCES["pooled"], REFERENCES["baseline"]]
    legend += [("Target", TARGET)] if run.summary["convergence"]["target"] is not None else []
    figure, cells = chart_grid(2, 2, 2.05, legend)
    cells[2:] = [(n * PAGE_WIDTH / 3, FOOTER, PAGE_WIDTH / 3, 2.05) for n in range(3)]
    for cell, letter, name in zip(cells, "abcde", names, strict=True):
        title = f"({letter}) {(TITLES | {'auc': kind.auc_title})[name]}"
        axes = figure.add_chart(cell, title, "Round", SCORE_LABELS[name])
        _plot_score(axes, run, name, style)
    return figure


def _plot_score(axes: Axes, run: Run, name: str, style: LineStyle) -> None:
    """Plot a column of rounds.csv with the references and the target that it has."""
    scale = 100 if name in IN_PER_CENT else 1
    values = run.rounds[name].astype(float) * scale
    _plot_by_round(axes, values, style)
    if values.isna().all():
        rejected = run.summary["totals"]["rejected"]
        no_loss = "No update\nwas accepted" if rejected else "No update arrived"
        _explain_empty(axes, no_loss if name == "loss" else "Undefined on\nthese records")
        return
    for _, level, line in reference_lines(run, name, ["pooled", "baseline"]):
        axes.axhline(level, **line, zorder=1)
    if name == "accuracy":
        # A flat curve must look flat, so the axis spans at least a few percentage points.
        low, high = axes.dataLim.intervaly
        axes.set_ylim(max(low - 2, -1), min(high + 2, 101))
    elif name in ("skill", "log_loss") and (base := run.summary["baseline"][name]) is not None:
        cut_off_early_rounds(axes, values, base * scale, 1 if name == "skill" else -1)


def reference_lines(run: Run, score: str, models: list[str]) -> list[tuple[str, float, LineStyle]]:
    """Return the name, level and line of a score's target and of `models`, where they exist."""
    lines = [(*REFERENCES[model], run.summary[model].get(score)) for model in models]
    if score == leading_score(run):
        lines.append(("Target", TARGET, run.summary["convergence"]["target"]))
    scale = 100 if score in IN_PER_CENT else 1
    return [(name, scale * level, line) for name, line, level in lines if level is not None]


def metrics(run: Run, label: str, style: LineStyle) -> PageFigure:
    """Draw each of the user's own metrics, of which the run must have at least one."""
    own = run.summary["metrics"]
    figure, cells = chart_grid((len(own) + 1) // 2, min(len(own), 2), 2.05, [(label, style)])
    for cell, (name, metric) in zip(cells, own.items(), strict=False):
        better = "Less is better" if metric["less_is_better"] else "More is better"
        axes = figure.add_chart(cell, truncate(name, 38), "Round", better)
        axes.yaxis.set_major_formatter(lambda value, _: format_number(value, digits=4))
        _plot_by_round(axes, run.rounds[name], style)
        if run.rounds[name].isna().all():
            _explain_empty(axes, "Undefined in every round")
    return figure


def profits(run: Run, label: str, style: LineStyle) -> PageFigure:
    """Draw both sides' profits and the welfare, before and after weighing by the model's worth."""
    legend = [(f"{label}, net", style), ("Before weighing by the model's worth ω", THIN)]
    figure, cells = chart_grid(1, 3, 2.2, legend)
    charts = (
        ("(a) Provider's profit", "net_vsp_profit", "vsp_profit"),
        ("(b) Vehicles' profit", "vehicle_profit", None),
        ("(c) Social welfare", "net_welfare", "welfare"),
    )
    for cell, (title, net, unweighted) in zip(cells, charts, strict=True):
        axes = figure.add_chart(cell, title, "Round", "Money a round")
        axes.axhline(0, color=GREY, linewidth=0.6)
        if unweighted:
            _plot_by_round(axes, run.rounds[unweighted], THIN)
        _plot_by_round(axes, run.rounds[net], style)
    return figure


def freshness(run: Run, label: str, style: LineStyle) -> PageFigure:
    """Draw the model's worth ω = a χ exp(−b t), and its two factors: quality χ and freshness."""
    market = run.settings["market"]
    fresh = np.exp(-market["worth_decay"] * (run.rounds["round"] - 1))
    fresh_style = DASHED | {"marker": "_"}
    fixed = f"χ fixed at {', '.join(f'{level:g}' for level in FIXED_QUALITIES)}"
    legend = [(label, style), ("Freshness, exp(−bt)", fresh_style), (fixed, DOTTED)]
    figure, cells = chart_grid(1, 2, 2.3, legend)

    measure = "accuracy" if market["worth_measure"] == "accuracy" else "share of pooled skill"
    axes = figure.add_chart(cells[0], f"(a) χ ({measure}) and freshness", "Round", "Factor of ω")
    _plot_by_round(axes, quality(run), style)
    _plot_by_round(axes, fresh, fresh_style)
    axes.set_ylim(-0.04, 1.06)

    axes = figure.add_chart(cells[1], "(b) Their product: the model's worth", "Round", "Worth, ω")
    scale = market["worth_scale"]
    for level in FIXED_QUALITIES if scale else ():
        _plot_by_round(axes, scale * level * fresh, DOTTED | {"marker": "_", "markersize": 2})
    _plot_by_round(axes, run.rounds["worth"], style)
    axes.set_ylim(-0.04 * (scale or 1), 1.06 * (scale or 1))
    return figure


def quality(run: Run) -> "pd.Series[float]":
    """Return the model's quality χ in each round, from 0 to 1, as `market.worth_measure` has it."""
    if run.settings["market"]["worth_measure"] == "accuracy":
        return run.rounds["accuracy"]
    pooled, skill = run.summary["pooled"]["skill"] or 0, run.rounds["skill"].fillna(0)
    return (skill / pooled).clip(0, 1) if pooled > 0 else skill * 0.0


def _plot_by_round(axes: Axes, series: "pd.Series[float]", style: LineStyle) -> None:
    """Plot a value for each round, with about a dozen markers unless they are dots or dashes.

    A value between two gaps always gets a marker, since no line would show it.
    """
    values = series.to_numpy(float).round(DECIMALS)
    gaps = np.pad(np.isnan(values), 1, constant_values=True)
    marked = gaps[:-2] & gaps[2:]
    if style["marker"] not in "._":
        marked[:: max(1, len(values) // 12)] = True
    axes.plot(np.arange(1, len(values) + 1), values, **style, markevery=marked.tolist())
    if axes.get_autoscalex_on():
        set_integer_x_axis(axes, len(values))


def _explain_empty(axes: Axes, reason: str) -> None:
    axes.annotate(reason, (0.5, 0.5), xycoords=axes, ha="center", va="center", color=GREY)
    axes.set_yticks([])
