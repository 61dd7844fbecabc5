"""The paper's results figures for a sweep: means over seeds, with their 95% intervals."""

from collections.abc import Iterable, Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sim.comparison.curves import by_round, by_type
from sim.comparison.intervals import Array, Estimate
from sim.figures.style import GREY
from sim.figures.sweep.panels import CROWD, STEPS, Panels, Style
from sim.store.run import Run

Drawn = tuple[str, Figure, str]
"""A file's name, the figure and its caption."""

Curves = dict[int, dict[str, Estimate]]

REFERENCES: dict[str, tuple[str, Style]] = {
    "baseline": ("base rates", {"color": GREY, "linestyle": (0, (1, 1.5)), "linewidth": 1.0}),
    "pooled": ("pooled", {"color": GREY, "linestyle": (0, (6, 2)), "linewidth": 1.0}),
}
ZERO: Style = {"color": GREY, "linewidth": 0.5}
SCORES = {"skill": 0.1, "accuracy": 0.5}  # the least room above and below the lines, in points
TYPE, FRESHNESS = "Provider's type", "Freshness, exp(−b t)"


def learning_figures(panels: Panels) -> Iterator[Drawn]:
    """Everything by round."""
    curves = {c: by_round(panels.study.runs[c].values()) for c in panels.drawn}
    skill = _lines(panels, curves, "skill", "Round", "Skill (%)")
    yield "skill", skill, "Skill by round. Early rounds far below the base rates are off the scale."
    yield (
        "accuracy",
        _lines(panels, curves, "accuracy", "Round", "Accuracy (%)"),
        "Accuracy by round, beside that of always answering the commonest severity.",
    )
    yield (
        "loss",
        _lines(panels, curves, "loss", "Round", "Global loss Ψ"),
        "The mean of the local losses. Each method has it on its own vehicles' records.",
    )
    yield (
        "accuracy_freshness",
        _lines(panels, curves, "accuracy", FRESHNESS, "Accuracy (%)"),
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
    top = max(gains.axes[0].get_ylim()[1], 1)  # or a solver's rounding would fill the panel
    gains.axes[0].set_ylim(-0.05 * top, top)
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
    panels: Panels, curves: Curves, name: str, x: str, y: str, *, zero: bool = False
) -> Figure:
    """A score is drawn in per cent, beside its references."""
    score = name in SCORES
    keys = dict(REFERENCES.values()) if score else {}
    figure, places = panels.figure(x, y, keys)
    for axes, group in places:
        for rank, condition in enumerate(group):
            curve = curves[condition][name]
            steps = np.arange(1.0, len(curve.mean) + 1)
            if x == FRESHNESS:
                run = next(iter(panels.study.runs[condition].values()))
                steps = np.exp(-run.settings["market"]["worth_decay"] * (steps - 1))
                axes.xaxis.set_major_locator(MaxNLocator(3, steps=STEPS))
            style = panels.style(condition)
            _draw(axes, steps, curve, 100 if score else 1, style, rank, len(group))
        if zero:
            axes.axhline(0, **ZERO, zorder=1)
    if score:
        _add_references(figure, panels, curves, name)
    return figure


def _draw(
    axes: Axes, x: Array, curve: Estimate, scale: float, style: Style, rank: int, rivals: int
) -> None:
    # Staggered marks tell apart lines that lie on one another. A lone point needs its mark.
    lone = len(x) <= 5 or np.isnan(curve.mean).any()
    step = 1 if lone else max(len(x) // 4, min(rivals, 4))
    width, alpha = (0.9, 0.07) if rivals > CROWD else (1.2, 0.16)
    marks = (rank * step // rivals, step)
    axes.plot(x, curve.mean * scale, markevery=marks, linewidth=width, **style)
    if np.isfinite(curve.low).any():
        low, high = curve.low * scale, curve.high * scale
        axes.fill_between(x, low, high, color=style["color"], alpha=alpha, linewidth=0)


def _add_references(figure: Figure, panels: Panels, curves: Curves, score: str) -> None:
    """The base rates and the pooled model, on a scale that shows them and the means."""
    seen = []
    for axes, group in zip(figure.axes, panels.groups, strict=True):
        for model, (_, style) in REFERENCES.items():
            # Rivals share one line, unless their records differ.
            levels = {_reference(panels.study.runs[c].values(), model, score) for c in group}
            for level in sorted(filter(np.isfinite, levels)):
                axes.axhline(level, **style, zorder=1)
                seen.append(level)
    for curve in (each[score] for each in curves.values()):
        # The first rounds' skill is ten times as far from zero as any difference that matters.
        start = len(curve.mean) // 4 if score == "skill" else 0
        seen += [100 * value for value in curve.mean[start:] if np.isfinite(value)]
    if seen:
        margin = max(0.15 * (max(seen) - min(seen)), SCORES[score])
        figure.axes[0].set_ylim(min(seen) - margin, max(seen) + margin)


def _reference(runs: Iterable[Run], model: str, score: str) -> float:
    return round(
        100 * float(np.array([run.summary[model][score] for run in runs], float).mean()), 4
    )


def _ic_curves(panels: Panels, curves: Curves) -> Figure:
    figure, places = panels.figure("Type whose contract is taken", "Provider's profit (money)")
    for axes, group in places:
        for condition in group:
            profits = curves[condition]["profits"].mean
            types = len(profits)
            for own in sorted({(types + 1) // 2, types}):
                style: Style = panels.style(condition) | {"markersize": 5, "linewidth": 1.0}
                axes.plot(range(1, types + 1), profits[own - 1], markevery=[own - 1], **style)
        axes.axhline(0, **ZERO, zorder=1)
    return figure
