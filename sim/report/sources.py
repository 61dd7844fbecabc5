"""Where the data of a report came from, and the credit that a page owes for it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sim.comparison.datasets import dataset_of, label_kind
from sim.comparison.words import level_in_words
from sim.figures.labels import format_count
from sim.store.run import Run

DFT_MEASURES = ("aadf", "vehicle_miles")  # Any other traffic is derived from the user's own files.
DERIVED_TRAFFIC = {
    "none": "none",
    "trace": "the trace's own vehicles",
    "records": "the number of records in each place",
    "road_metres": "the length of road in each place",
}


def source_rows(run: Run) -> list[dict[str, Any]]:
    """Return each tabular input's `name` and `origin`, with its rows read, kept and dropped."""
    inputs, dataset, rows = run.summary["inputs"], dataset_of(run), []
    without_files = {
        "dataset": dataset["name"] + ", synthetic" * dataset["synthetic"],
        "accidents": "synthetic",
        "traffic": DERIVED_TRAFFIC.get(inputs["traffic"]["measure"], "embedded totals for 2015"),
    }
    for name in (label_kind(run).section, "traffic", "trace"):
        if inputs[name]:
            origin = ", ".join(_paths(run, name)) or without_files[name]
            rows.append({**inputs[name], "name": name, "origin": origin})
    if "kept" not in (first := rows[0]):
        first["kept"] = sum(dataset["classes"].values())
        first["read"] = first["kept"] + sum(dataset["dropped"].values())
        # Validation sets the test samples aside, and the classes' counts leave those out.
        if run.settings["evaluation"]["split"] != "test":
            first["name"] += ", less its test samples"
    return rows


def describe_samples(run: Run, synthetic: str, name: str) -> str:
    """Count a run's samples, as in "600 synthetic samples of signs in 12 classes".

    `synthetic` is the word for generated data, and `name` is that of the dataset.
    """
    dataset = dataset_of(run)
    if accidents := run.summary["inputs"]["accidents"]:
        return f"{accidents['kept']:,} {synthetic if dataset['synthetic'] else 'real'} accidents"
    noun, classes = f"{synthetic} " * dataset["synthetic"] + "samples", dataset["classes"]
    return f"{sum(classes.values()):,} {noun} of {name} in {len(classes):,} classes"


def describe_data(run: Run) -> str:
    """Describe a run's dataset, fleet and map in a sentence."""
    summary, dataset = run.summary, dataset_of(run)
    origin = describe_samples(run, "synthetic", level_in_words("dataset", dataset["name"]))
    names = [Path(path).name for path in _paths(run, label_kind(run).section)]
    if names and names != [dataset["name"]]:
        origin += f" from {', '.join(names)}"
    dropped = ", ".join(f"{n:,} {reason}" for reason, n in dataset["dropped"].items())
    (_, train), (split, held_out) = summary["records"].items()
    return (
        f"{origin}{f' (dropped: {dropped})' if dropped else ''}, of which "
        f"{train:,} for training and {held_out:,} for {split}; {summary['vehicles']:,} vehicles in "
        f"{count_districts(run)}"
    )


def count_districts(run: Run) -> str:
    """Count the shapes of a run's map, as in "380 districts" or "64 cells"."""
    districts = run.summary["inputs"]["districts"]
    return format_count(districts["count"], "cell" if districts["cell_m"] else "district")


def _paths(run: Run, section: str) -> list[str]:
    """Return the files or folders that the user named in a section of the settings, if any."""
    path = run.settings[section].get("path") or []
    return [str(each) for each in (path if isinstance(path, list) else [path])]


def data_credit(runs: Sequence[Run]) -> str:
    """Credit the public datasets of `runs`, and the data that we embed or download for them.

    The licence of a user's own files is unknown, so the text is empty if the runs read only those.
    `maps/embedded/CREDITS.md` gives the terms of ours.
    """
    credits = [*(dataset_of(run)["credit"] for run in runs), _government_credit(runs)]
    return " ".join(dict.fromkeys(filter(None, credits)))


def _government_credit(runs: Sequence[Run]) -> str:
    embedded_map = any(map(_uses_embedded_map, runs))
    publishers = ["the Office for National Statistics"] if embedded_map else []
    if any(map(_uses_dft_data, runs)):
        publishers.append("the Department for Transport")
    if not publishers:
        return ""
    return (
        f"Contains public sector information from {' and '.join(publishers)}, licensed under the "
        "Open Government Licence v3.0."
    ) + (" Contains OS data © Crown copyright and database right 2019." if embedded_map else "")


def _uses_embedded_map(run: Run) -> bool:
    """Tell whether a run's map is neither the user's own nor one of cells."""
    cells = run.summary["inputs"]["districts"]["cell_m"]
    return not run.settings["districts"]["path"] and not cells


def _uses_dft_data(run: Run) -> bool:
    """Tell whether a run has the embedded traffic totals, synthetic accidents or a download."""
    traffic = run.settings["traffic"]["path"]
    embedded_traffic = not traffic and run.summary["inputs"]["traffic"]["measure"] in DFT_MEASURES
    downloaded = "dft" in (traffic, run.settings["accidents"]["path"])
    accidents = run.summary["inputs"]["accidents"]
    return embedded_traffic or downloaded or bool(accidents and accidents["synthetic"])
