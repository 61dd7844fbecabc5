"""The data for the map on a run's page, which `templates/replay.js` plays round by round."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sim.comparison.cheating import behaviour_in_words, kinds_of_cheat
from sim.comparison.words import KINDS
from sim.figures.base_map import BaseMap, bounds_of
from sim.figures.style import PALE_BLUE, RED
from sim.store.run import Run

OUTCOME_LABELS = {
    "delivered": "delivered",
    "missed_deadline": "missed the deadline",
    "rejected": "rejected",
    "not_bought": "not bought",
    "no_data": "had no data",
}


def replay_data(run: Run, base_map: BaseMap) -> dict[str, Any]:
    """Gather what the map needs as plain JSON values, with coordinates in whole metres.

    Returns:
        A dict with these keys.

        - `land`: the outlines of the other areas, then those of the significant ones.
        - `districts`: each district's name, x and y.
        - `views`: the name of each button that moves the map, and its west, south, east and north.
        - `labels`: each vehicle's name, kind and any way of cheating, by its number.
        - `market`: whether the vehicles sold their data.
        - `partial`: whether the positions of some vehicles were not stored.
        - `rounds`: for each round, the number `connected`, the vehicles `selected`, and a `fleet`
          of rows that hold a vehicle, its x and y, and whether it is connected.
    """
    positions, vehicles = run.table("positions"), run.table("vehicles")
    points = base_map.project(positions["longitude"], positions["latitude"])
    fleet = np.column_stack([positions["vehicle"], _metres(points), positions["connected"]])
    in_round = positions.groupby("round").indices
    selected = _selected_by_round(run, base_map)

    views = {"Whole map": base_map.bounds}
    if base_map.london:
        views["London"] = base_map.london
    around_fleet = bounds_of(points).padded(0.2)
    if max(around_fleet.size) < max(base_map.bounds.size) / 2:
        views["The fleet"] = around_fleet
    names = vehicles["name"] if "name" in vehicles else "Vehicle " + vehicles["vehicle"].astype(str)
    kinds = vehicles["kind"].fillna("").replace(KINDS)
    for name in kinds_of_cheat(run):
        kinds[vehicles["behaviour"] == name] += f", cheat: {behaviour_in_words(name)}"
    labels = names.fillna("") + " (" + kinds + ")"
    significant = base_map.districts["significant"].to_numpy(bool)
    return {
        "land": [
            # The two digits after each colour are its opacity.
            {"name": "Other areas", "fillcolor": PALE_BLUE + "66"} | _rings(base_map, ~significant),
            {"name": "Significant areas", "fillcolor": RED + "40"} | _rings(base_map, significant),
        ],
        "districts": _centres(base_map),
        "views": [[name, _metres(view.extents).tolist()] for name, view in views.items()],
        "labels": labels[positions["vehicle"].unique()].to_dict(),
        "market": run.has_market,
        "partial": len(positions) < len(vehicles) * len(run.rounds),
        "rounds": [
            {
                "connected": connected,
                "fleet": fleet[in_round[number]].tolist(),
                "selected": selected.get(number, []),
            }
            for number, connected in run.rounds[["round", "connected"]].to_numpy().tolist()
        ],
    }


def _selected_by_round(run: Run, base_map: BaseMap) -> dict[Any, list[dict[Any, Any]]]:
    """Return each round's selected vehicles, with what they sold and were paid."""
    chosen, names = run.selections, base_map.districts.set_index("code")["name"].to_dict()
    rows = pd.DataFrame(
        {
            "vehicle": chosen["vehicle"],
            "district": chosen["district"].map(names).fillna(chosen["district"]),
            "zeta": chosen["zeta_sold"].astype(float).round(6),
            "records": chosen["records"],
            "paid": chosen["paid"].astype(float).round(6),
            "outcome": chosen["outcome"].map(OUTCOME_LABELS),
        }
    ).to_dict("records")
    in_round = chosen.groupby("round").indices
    return {number: [rows[row] for row in own] for number, own in in_round.items()}


def _rings(base_map: BaseMap, wanted: NDArray[np.bool_]) -> dict[str, Any]:
    """Return the `x` and `y` of the wanted districts' outlines, with None after each ring."""
    x: list[int | None] = []
    y: list[int | None] = []
    for ring in np.flatnonzero(wanted[base_map.ring_districts]):
        east, north = _metres(base_map.fine_rings[ring]).T.tolist()
        x += [*east, None]
        y += [*north, None]
    return {"x": x, "y": y}


def _centres(base_map: BaseMap) -> list[tuple[str, int, int]]:
    """Return each district's name, with the x and y of the middle of its largest part."""
    corners = base_map.ring_bounds.reshape(-1, 2, 2)
    sizes = pd.Series((corners[:, 1] - corners[:, 0]).prod(axis=1))
    largest = sizes.groupby(base_map.ring_districts).idxmax()
    middles = _metres(corners[largest.to_numpy()].mean(axis=1))
    names = base_map.districts["name"][largest.index]
    return [(name, x, y) for name, (x, y) in zip(names, middles.tolist(), strict=True)]


def _metres(km: ArrayLike) -> NDArray[np.int64]:
    return np.rint(np.multiply(km, 1000)).astype(np.int64)
