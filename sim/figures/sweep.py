"""The paper's results figures for a sweep: means over seeds, with their 95% intervals."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sim.comparison.curves import by_round, by_type
from sim.comparison.intervals import Array, Estimate
from sim.figures.style import GREY
from sim.figures.sweep_panels import Panels, Style

Drawn = tuple[str, Figure, str]
"""A file's name, the figure and its caption."""

Curves = dict[int, dict[str, Estimate]]

BASE_RATES = {"color": GREY, "linestyle": (0, (1, 1.5)), "linewidth": 1.0}
POOLED = {"color": GREY, "linestyle": (0, (6, 2)), "linewidth": 1.0}
ZERO = {"color": GREY, "linewidth": 0.5}
MOST_BANDS = 5  # more than these in a panel would hide the lines, so they are drawn fainter
TYPE = "Provider's type"


def learning_figures(panels: Panels) -> Iterator[Drawn]:
    """Everything by round."""
    curves = {c: by_round(panels.study.runs[c].values()) for c in panels.drawn}
    skill = _scores(panels, curves, "skill", "Skill (%)")
    yield "skill", skill, "Skill by round. Early rounds far below the base rates are off the scale."
    yield (
        "accuracy",
        _scores(panels, curves, "accuracy", "Accuracy (%)"),
        "Accuracy by round, beside that of always answering the commonest severity.",
    )
    yield (
        "loss",
        _lines(panels, curves, "loss", "Round", "Global loss Ψ"),
        "The mean of the local losses. Each method has it on its own vehicles' records.",
    )
    yield (
        "accuracy_freshness",
        _freshness(panels, curves),
        "Accuracy against freshness. Round 1 is on the right, and a run moves to the left.",
    )
    for name, label, caption in (
        ("worth", "Model's worth ω", "What accuracy and freshness together make the model worth."),
        ("net_vsp_profit", "Provider's net profit (money)", "The data's value times ω, less pay."),
        ("vehicle_profit", "Vehicles' total profit (money)", "Pay, less the cost of training."),
        ("net_welfare", "Net welfare (money)", "The provider's net profit and the vehicles'."),
    ):
        yield f"{name}_by_round", _lines(panels, curves, name, "Round", label), caption


def contract_figures(panels: Panels) -> Iterator[Drawn]:
    """Everything by type, in round 1."""
    curves = {c: by_type(panels.study.runs[c].values()) for c in panels.drawn}
    yield (
        "ir_by_type",
        _lines(panels, curves, "vsp_profit", TYPE, "Provider's profit (money)", zero=True),
        "Individual rationality in round 1: no type may lose on its own contract.",
    )
    yield (
        "ic_curves",
        _ic_curves(panels, curves),
        "Incentive compatibility in round 1: what a middle and the highest type earn on each "
        "type's contract. It holds where the mark, on the type's own contract, tops its curve.",
    )
    gains = _lines(panels, curves, "ic_gain", TYPE, "Gain from lying (money)", zero=True)
    gains.axes[0].set_ylim(-0.05 * (top := max(gains.axes[0].get_ylim()[1], 1)), top)
    yield (
        "ic_gain",
        gains,
        "The most that each type gains in round 1 by taking another type's contract. Incentive "
        "compatibility holds at zero.",
    )
    for name, label in (("vehicle_profit", "Vehicles' total profit"), ("welfare", "Welfare")):
        figure = _lines(panels, curves, name, TYPE, f"{label} (money)", zero=True)
        yield f"{name}_by_type", figure, f"{label} in round 1, as contracted."


def _lines(
    panels: Panels,
    curves: Curves,
    name: str,
    x: str,
    y: str,
    *,
    zero: bool = False,
    scale: float = 1,
    references: dict[str, Style] | None = None,
) -> Figure:
    figure, places = panels.figure(x, y, references)
    for axes, group in places:
        for rank, condition in enumerate(group):
            curve = curves[condition][name]
            steps = np.arange(1.0, len(curve.mean) + 1)
            _draw(axes, steps, curve, scale, panels.style(condition), rank, len(group))
        if zero:
            axes.axhline(0, **ZERO, zorder=1)
    return figure


def _draw(
    axes: Axes, x: Array, curve: Estimate, scale: float, style: Style, rank: int, rivals: int
) -> None:
    # Staggered marks keep lines apart that lie on one another. A lone point needs its mark.
    step = 1 if len(x) <= 12 or np.isnan(curve.mean).any() else max(len(x) // 5, 2)
    axes.plot(x, curve.mean * scale, markevery=(rank * step // rivals, step), **style)
    if np.isfinite(curve.low).any():
        alpha = 0.16 if rivals <= MOST_BANDS else 0.07
        low, high = curve.low * scale, curve.high * scale
        axes.fill_between(x, low, high, color=style["color"], alpha=alpha, linewidth=0)


def _scores(panels: Panels, curves: Curves, name: str, label: str) -> Figure:
    """A score by round, between the base rates and the pooled reference."""
    models: dict[str, tuple[str, dict[str, Any]]] = {
        "base rates": ("baseline", BASE_RATES),
        "pooled": ("pooled", POOLED),
    }
    references = {key: style for key, (_, style) in models.items()}
    figure = _lines(panels, curves, name, "Round", label, scale=100, references=references)
    seen = []
    for axes, group in zip(figure.axes, panels.groups, strict=True):
        for model, style in models.values():
            for level in _levels(panels, group, lambda summary, m=model: summary[m][name]):
                axes.axhline(100 * level, **style, zorder=1)
                seen.append(100 * level)
    for curve in (each[name] for each in curves.values()):
        # The first rounds' skill is ten times as far from zero as any difference that matters.
        start = len(curve.mean) // 4 if name == "skill" else 0
        seen += [100 * value for value in curve.mean[start:] if np.isfinite(value)]
    if seen:
        margin = max(0.15 * (max(seen) - min(seen)), 0.1 if name == "skill" else 0.5)
        figure.axes[0].set_ylim(min(seen) - margin, max(seen) + margin)
    return figure


def _levels(panels: Panels, group: list[int], read: Callable[..., float | None]) -> list[float]:
    """Each condition's mean of a reference. Rivals share it, unless their records differ."""
    runs = (panels.study.runs[condition].values() for condition in group)
    values = [[read(run.summary) for run in each] for each in runs]
    means = {float(np.array(each, float).mean().round(6)) for each in values if None not in each}
    return sorted(means)


def _freshness(panels: Panels, curves: Curves) -> Figure:
    figure, places = panels.figure("Freshness, exp(−b t)", "Accuracy (%)")
    for axes, group in places:
        for rank, condition in enumerate(group):
            curve = curves[condition]["accuracy"]
            run = next(iter(panels.study.runs[condition].values()))
            freshness = np.exp(-run.settings["market"]["worth_decay"] * np.arange(len(curve.mean)))
            _draw(axes, freshness, curve, 100, panels.style(condition), rank, len(group))
    first = figure.axes[0]
    first.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    low, high = first.get_ylim()
    if high - low < 1:
        first.set_ylim((low + high - 1) / 2, (low + high + 1) / 2)
    return figure


def _ic_curves(panels: Panels, curves: Curves) -> Figure:
    figure, places = panels.figure("Type whose contract is taken", "Provider's profit (money)")
    for axes, group in places:
        for condition in group:
            profits = curves[condition]["profits"].mean
            types = len(profits)
            for own in sorted({(types + 1) // 2, types}):
                style = panels.style(condition) | {"markersize": 5, "linewidth": 1.0}
                axes.plot(range(1, types + 1), profits[own - 1], markevery=[own - 1], **style)
        axes.axhline(0, **ZERO, zorder=1)
    return figure
