"""What the page's map needs to play the rounds, as plain JSON values. Places are in metres."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sim.figures.base_map import Atlas, Points, Window, span, window_of
from sim.figures.run.world_maps import QUIET
from sim.store.run import Run

OUTCOMES = {
    "delivered": "delivered",
    "missed_deadline": "missed the deadline",
    "not_bought": "not bought",
    "no_data": "had no data",
}


def replay(run: Run, atlas: Atlas) -> dict[str, Any]:
    positions, vehicles = run.table("positions"), run.table("vehicles")
    points = atlas.project(positions["longitude"], positions["latitude"])
    fleet = np.column_stack([positions["vehicle"], _metres(points), positions["connected"]])
    in_round = positions.groupby("round").indices
    selected = _selected(run, atlas)

    views = {"Whole map": atlas.window}
    if atlas.london:
        views["London"] = atlas.london
    if span(around := _around(points)) < span(atlas.window) / 2:
        views["The fleet"] = around
    names = vehicles["name"] if "name" in vehicles else "Vehicle " + vehicles["vehicle"].astype(str)
    labels = names.fillna("") + " (" + vehicles["kind"].fillna("") + ")"
    return {
        "land": [
            _land(atlas, significant=False, name="Other areas", colour=QUIET + "66"),
            _land(atlas, significant=True, name="Significant areas", colour="#D55E0040"),
        ],
        "districts": _centres(atlas),
        "views": [[name, _metres(np.array(view)).tolist()] for name, view in views.items()],
        "labels": labels[positions["vehicle"].unique()].to_dict(),
        "partial": len(positions) < len(vehicles) * len(run.rounds),
        "rounds": [
            {
                "connected": connected,
                "fleet": fleet[in_round[number]].tolist(),  # vehicle, x, y, connected
                "selected": selected.get(number, []),
            }
            for number, connected in run.rounds[["round", "connected"]].to_numpy().tolist()
        ],
    }


def _selected(run: Run, atlas: Atlas) -> dict[int, list[dict[str, Any]]]:
    chosen = run.selections
    names = dict(zip(atlas.districts["code"], atlas.districts["name"], strict=True))
    table = pd.DataFrame(
        {
            "vehicle": chosen["vehicle"],
            "district": chosen["district"].map(names).fillna(chosen["district"]),
            "zeta": chosen["zeta_sold"].astype(float).round(6),
            "records": chosen["records"],
            "paid": chosen["paid"].astype(float).round(6),
            "outcome": chosen["outcome"].map(OUTCOMES),
        }
    )
    rounds: dict[int, list[dict[str, Any]]] = {}
    for number, row in zip(chosen["round"].tolist(), table.to_dict("records"), strict=True):
        rounds.setdefault(number, []).append({str(key): value for key, value in row.items()})
    return rounds


def _land(atlas: Atlas, *, significant: bool, name: str, colour: str) -> dict[str, Any]:
    """A Plotly trace on plain axes, since its geographic traces fetch from the network."""
    x: list[int | None] = []
    y: list[int | None] = []
    wanted = atlas.districts["significant"].to_numpy(bool)[atlas.owner] == significant
    for number in np.flatnonzero(wanted):
        east, north = _metres(atlas.fine[number]).T.tolist()
        x += [*east, None]
        y += [*north, None]
    return {
        "name": name,
        "x": x,
        "y": y,
        "mode": "lines",
        "fill": "toself",
        "fillcolor": colour,
        "line": {"color": "white", "width": 0.7, "simplify": False},
        "hoverinfo": "skip",
    }


def _centres(atlas: Atlas) -> list[tuple[str, int, int]]:
    """Each district's name, at the middle of its largest part."""
    sizes = pd.Series((atlas.boxes[:, 2:] - atlas.boxes[:, :2]).prod(axis=1))
    largest = sizes.groupby(atlas.owner).idxmax()
    middles = _metres(atlas.boxes[largest.to_numpy()].reshape(-1, 2, 2).mean(axis=1))
    names = atlas.districts["name"][largest.index]
    return [(name, x, y) for name, (x, y) in zip(names, middles.tolist(), strict=True)]


def _around(points: Points) -> Window:
    west, south, east, north = window_of(points)
    return west - 0.2, south - 0.2, east + 0.2, north + 0.2


def _metres(km: Points) -> NDArray[np.int64]:
    return np.rint(1000 * km).astype(np.int64)
