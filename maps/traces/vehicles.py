"""Decide which column of a table names the vehicles, where its header leaves that in doubt."""

from dataclasses import replace

import numpy as np
import pandas as pd

from maps.errors import InputError
from maps.io.cells import Floats
from maps.io.table import header_key
from maps.traces.plausibility import Paths, Rival, number_vehicles, weigh
from maps.traces.raw import RawTrace

_LONGEST_STEP = 3600.0  # seconds
_LEAST_FIT_OF_FILES = 0.9
_LEAST_FIT_OF_COLUMNS = 0.5


def choose_vehicles(raw: RawTrace, paths: Paths, time: Floats) -> pd.Series:
    """Return the column under which fixes best follow on from each other, or the files' names.

    Args:
        raw: Fixes with no vehicle yet. It gains a note on the choice.
        paths: Their positions.
        time: Their times, in the usual reading.

    Raises:
        InputError: No column holds the vehicle, and the files hold several vehicles each.
    """
    fixes, columns, numbering = raw.fixes, {}, []

    def fit(names: pd.Series, longest: float = _LONGEST_STEP, no_evidence: float = 0.0) -> float:
        """Return the share of steps that can be driven, and last at most `longest` seconds."""
        steps = replace(paths, vehicle=number_vehicles(names)).steps(time)
        distinct = (steps.seconds > 0) | (steps.metres > 0)
        follows = (steps.drivable & (steps.seconds <= longest))[distinct]
        return float(follows.mean()) if len(follows) else no_evidence

    for header, column in raw.rivals.items():
        # A row number never repeats in a file, but nor does a vehicle in a snapshot of a fleet.
        repeats = fixes.duplicated(["file", column]).any()
        if repeats or len(fixes) == 1 or fit(fixes[column]) > fit(fixes["file"]):
            cure = f"'trace.columns={{vehicle:{header_key(header)}}}'"
            share = fit(fixes[column])
            outcome = f"{share:.0%} of fixes follow on from the last"
            columns[Rival(f"the column {header}", cure, share, outcome)] = column
        else:
            numbering.append(header)
    numbered = f"the column {numbering[0]} differs in every row, so " if numbering else ""

    if not columns:
        if fit(fixes["file"], np.inf, no_evidence=1.0) < _LEAST_FIT_OF_FILES:
            raise InputError(
                f"{raw.name}: {numbered}no column is known to hold the vehicle, and the fixes are "
                "not those of one vehicle. Name the column, as in 'trace.columns={vehicle:COLUMN}'."
            )
        raw.notes.append(
            f"{raw.name}: {numbered}no column is known to hold the vehicle. Each file is taken "
            "as one vehicle. If that is wrong, set 'trace.columns={vehicle:COLUMN}'."
        )
        return fixes["file"]

    before = len(raw.notes)
    chosen = weigh(f"{raw.name}: the vehicles", list(columns), raw.notes)
    if fit(fixes[columns[chosen]], np.inf, 1.0) < _LEAST_FIT_OF_COLUMNS:
        raw.notes.append(
            f"{raw.name}: the vehicles are read as {chosen}, so it may hold something else, such "
            "as a route. If so, set 'trace.columns={vehicle:COLUMN}'."
        )
    if len(raw.notes) == before and (numbering or columns[chosen] != "rival id"):
        raw.notes.append(
            f"{raw.name}: {numbered}the vehicles are read as {chosen.words}. "
            "If that is wrong, set 'trace.columns={vehicle:COLUMN}'."
        )
    return fixes[columns[chosen]]
