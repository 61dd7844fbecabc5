"""The names of stored files, and how one is written: whole or not at all, with its format."""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

from learning.models.replacing import replacing as replacing
from sim.config.settings import Settings
from sim.errors import SimError

FORMAT = 1
"""The version of the run folder, the checkpoint and the sweep's plan."""

SETTINGS, SUMMARY, PLAN, ERROR = "settings.json", "summary.json", "sweep.json", "error.txt"
# The runs of a search are in a hidden folder, so that no comparison takes them in.
TUNING, TRIALS, SEARCH = "tuning.json", "trials.csv", ".search"
CHECKPOINT, JOURNAL = "checkpoint.safetensors", "journal.jsonl"
PAGE, OLD_TABLES, TENSORBOARD = "report.html", "before_correction", "tensorboard"
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")

RESULTS = (SETTINGS, PLAN, SUMMARY, "rounds.csv")
"""The files that show a folder to hold a run or a sweep."""

WRITTEN = (
    *RESULTS, ERROR, TUNING, TRIALS, SEARCH, CHECKPOINT, JOURNAL, PAGE, OLD_TABLES, TENSORBOARD,
    "activities.csv", "areas.csv", "class_map.csv", "class_mix.csv", "classes.csv",
    "contracts.csv", "positions.csv", "purchases.csv", "qoi.csv", "routes.csv", "samples.csv",
    "selections.csv", "severity.csv", "stations.csv", "test_records.csv", "vehicles.csv",
    "links.parquet", "observations.parquet", "visits.parquet", "cover.npz", "samples.npz",
    "districts.geojson", "model.safetensors", "figures", "multirun.yaml", ".replaced",
    "cheating.csv", "differences.csv", "means.csv", "runs.csv",
    "cheating.tex", "differences.tex", "means.tex", "runs.tex",
)  # fmt: skip
"""All that a run or a sweep may write. A new one refuses a folder that has any of these."""

JOB_ENTRIES = {"settings": dict, "overrides": list, "choices": dict}
ENTRIES: dict[str, Mapping[str, type]] = {
    SETTINGS: JOB_ENTRIES,
    PLAN: {"jobs": list},
    TUNING: {"tuning": dict},
    SUMMARY: dict.fromkeys(("inputs", "final", "pooled", "baseline", "convergence"), dict)
    | {"totals": dict, "versions": dict, "hashes": dict, "vehicles": int, "rounds": int},
    CHECKPOINT: {"round": int, "marks": dict, "hashes": dict},
}
"""The entries that each file has had in every release, with their types."""


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_bytes(text.encode(errors="backslashreplace"))


def write_json(path: Path, values: dict[str, Any]) -> None:
    text = json.dumps({"format": FORMAT, **values}, indent=1, allow_nan=False, ensure_ascii=False)
    write_text(path, text + "\n")


def read_json(path: Path) -> dict[str, Any]:
    return versioned(path, path.read_bytes())


def versioned(path: Path, text: str | bytes) -> dict[str, Any]:
    """Parse the JSON that `path` held, or raise `SimError` if this release cannot read it."""
    try:
        values: dict[str, Any] = json.loads(text)
        newer = values["format"] > FORMAT
    except (ValueError, KeyError, TypeError):
        raise SimError(f"{path} is damaged or not ours. Restore it, or run again.") from None
    if newer:
        raise SimError(
            f"{path} has format {values['format']}, and this release reads up to {FORMAT}. Upgrade."
        )
    require_entries(path, values, ENTRIES.get(path.name, {}))
    if path.name == SETTINGS:
        _require_names(path, values["settings"], Settings)
    return values


def _require_names(path: Path, stored: Any, section: Any) -> None:
    """Raise `SimError` if the name of a setting is garbled, since its default would stand in.

    An earlier release only lacks names, and a later one only adds them. Damage does both.
    """
    if is_dataclass(section) and isinstance(stored, dict):
        kinds = {each.name: each.type for each in fields(section)}
        if (unknown := stored.keys() - kinds.keys()) and kinds.keys() - stored.keys():
            raise SimError(
                f"{path} is damaged ({min(unknown)!r} is no setting). Restore it, or run again."
            )
        for name, kind in kinds.items():
            _require_names(path, stored.get(name), kind)


def require_entries(path: Path, values: Any, entries: Mapping[str, type]) -> None:
    """Raise `SimError` unless what was read from `path` has these entries, of these types."""
    for key, kind in entries.items():
        if not (isinstance(values, dict) and isinstance(values.get(key), kind)):
            raise SimError(f"{path} is damaged (it lacks {key!r}). Restore it, or run again.")


def unreadable(path: Path, error: Exception) -> SimError:
    """Return the error for a stored file that a reader has failed on."""
    return SimError(f"{path} cannot be read ({error}). Restore it, or run again.")


def read_error(folder: Path) -> str:
    """Return the cause that a failed job noted in its folder, without any traceback."""
    text = (folder / ERROR).read_text(encoding="utf-8", errors="replace")
    return text.split("\n\n")[0].strip()


def defuse(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + cell if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell
