"""A run round by round: learning, profits, and what the model is worth."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sim.figures.layout import DECIMALS, LEFT, Line, count_along, grid, say, short
from sim.figures.style import GREY, INK
from sim.store.run import Run

POOLED: Line = {"color": INK, "linestyle": "--", "linewidth": 0.9}
BASE: Line = {"color": GREY, "linestyle": ":", "linewidth": 1.2}
PLAIN: Line = {"color": GREY, "linewidth": 0.8, "marker": ".", "markersize": 3}
LEVELS = (0.25, 0.5, 0.75, 1.0)


def learning(run: Run, method: str, line: Line) -> Figure:
    sheet, cells = grid(2, 2, 2.05)
    entries = [(method, line), ("Pooled reference", POOLED), ("Base rates", BASE)]
    sheet.key(LEFT, sheet.height - 0.18, entries)
    panels = (
        ("accuracy", 100, "(a) Accuracy", "Right answers (%)"),
        ("loss", 1, "(b) Global loss", "Mean local loss, Ψ"),
        ("skill", 100, "(c) Skill", "Brier skill (%)"),
        ("auc", 1, "(d) Fatal or serious against slight", "AUC"),
    )
    for cell, (name, scale, title, label) in zip(cells, panels, strict=True):
        axes = sheet.chart(cell, title, "Round", label)
        values = run.rounds[name].astype(float) * scale
        _by_round(axes, values, line)
        if values.isna().all():
            say(axes, "No update arrived" if name == "loss" else "Undefined on these records")
            continue
        marks = []
        for model, style in ("pooled", POOLED), ("baseline", BASE):
            if (mark := run.summary[model].get(name)) is not None:
                axes.axhline(mark * scale, **style, zorder=1)
                marks.append(mark * scale)
        if name == "accuracy":
            # A flat curve must look flat, so the axis spans some points at least.
            axes.set_ylim(max(min(*values, *marks) - 2, -1), min(max(*values, *marks) + 2, 101))
        elif name == "skill":
            _spare_the_start(axes, values, max(values.max(), *marks))
    return sheet.figure


def profits(run: Run, method: str, line: Line) -> Figure:
    sheet, cells = grid(1, 3, 2.2)
    entries = [(f"{method}, net", line), ("Before weighing by the model's worth ω", PLAIN)]
    sheet.key(LEFT, sheet.height - 0.18, entries)
    panels = (
        ("(a) Provider's profit", "net_vsp_profit", "vsp_profit"),
        ("(b) Vehicles' profit", "vehicle_profit", None),
        ("(c) Social welfare", "net_welfare", "welfare"),
    )
    for cell, (title, net, plain) in zip(cells, panels, strict=True):
        axes = sheet.chart(cell, title, "Round", "Money a round")
        axes.axhline(0, color=GREY, linewidth=0.6)
        if plain:
            _by_round(axes, run.rounds[plain], PLAIN)
        _by_round(axes, run.rounds[net], line)
    return sheet.figure


def freshness(run: Run, method: str, line: Line) -> Figure:
    """ω(t) = a χ exp(−b t): its two factors, and the run among models of constant χ."""
    sheet, cells = grid(1, 2, 2.3)
    rounds, market = run.rounds, run.settings["market"]
    fresh = np.exp(-market["worth_decay"] * (rounds["round"] - 1))
    measure = "accuracy" if market["worth_measure"] == "accuracy" else "share of pooled skill"
    fading: Line = {**POOLED, "marker": "_"}
    constant = f"χ fixed at {', '.join(f'{level:g}' for level in LEVELS)}"
    entries = [(method, line), ("Freshness, exp(−bt)", fading), (constant, BASE)]
    sheet.key(LEFT, sheet.height - 0.18, entries)

    axes = sheet.chart(cells[0], f"(a) χ ({measure}) and freshness", "Round", "Factor of ω")
    _by_round(axes, quality(run), line)
    _by_round(axes, fresh, fading)
    axes.set_ylim(-0.04, 1.06)

    axes = sheet.chart(cells[1], "(b) Their product: the model's worth", "Round", "Worth, ω")
    scale = market["worth_scale"]
    for level in LEVELS if scale else ():
        _by_round(axes, scale * level * fresh, {**BASE, "marker": "_", "markersize": 2})
    _by_round(axes, rounds["worth"], line)
    axes.set_ylim(-0.04 * (scale or 1), 1.06 * (scale or 1))
    return sheet.figure


def quality(run: Run) -> "pd.Series[float]":
    """χ by round."""
    if run.settings["market"]["worth_measure"] == "accuracy":
        return run.rounds["accuracy"]
    pooled, skill = run.summary["pooled"]["skill"] or 0, run.rounds["skill"].fillna(0)
    return (skill / pooled).clip(0, 1) if pooled > 0 else skill * 0.0


def _by_round(axes: Axes, series: "pd.Series[float]", line: Line) -> None:
    """A dozen markers name the line. A value between two gaps gets one too, or it would vanish."""
    values = series.to_numpy(float).round(DECIMALS)
    gaps = np.pad(np.isnan(values), 1, constant_values=True)
    marked = gaps[:-2] & gaps[2:]
    if line["marker"] not in "._":
        marked[:: max(1, len(values) // 12)] = True
    axes.plot(np.arange(1, len(values) + 1), values, **line, markevery=marked.tolist())
    if axes.get_autoscalex_on():
        count_along(axes, len(values))


def _spare_the_start(axes: Axes, skill: "pd.Series[float]", top: float) -> None:
    """An untrained model's skill can be so low that it would flatten all that follows."""
    floor = min(float(skill.quantile(0.15)), -top)
    room = top - floor
    if room > 0 and skill.min() < floor - room:
        axes.set_ylim(floor - 0.5 * room, top + 0.08 * room)
        words = f"axis cut; the lowest is {short(skill.min())}%"
        axes.text(1, 1.06, words, transform=axes.transAxes, ha="right", size=7, color=GREY)
