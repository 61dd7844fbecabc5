"""The credit that a page owes for the public data behind it (see `maps/embedded/CREDITS.md`)."""

from collections.abc import Sequence

from sim.store.run import Run


def data_credit(runs: Sequence[Run]) -> str:
    """Credit the data that we embed or download for any of `runs`.

    The licence of a user's own files is unknown, so the text is empty if the runs read only those.
    """
    embedded_map = any(not run.settings["districts"]["path"] for run in runs)
    publishers = ["the Office for National Statistics"] if embedded_map else []
    if any(map(_uses_dft_data, runs)):
        publishers.append("the Department for Transport")
    if not publishers:
        return ""
    return (
        f"Contains public sector information from {' and '.join(publishers)}, licensed under the "
        "Open Government Licence v3.0."
    ) + (" Contains OS data © Crown copyright and database right 2019." if embedded_map else "")


def _uses_dft_data(run: Run) -> bool:
    """Tell whether a run has the embedded traffic totals, synthetic accidents or a download."""
    inputs, traffic = run.summary["inputs"], run.settings["traffic"]["path"]
    # A map outside Great Britain gets no traffic at all in place of the embedded totals.
    embedded_traffic = not traffic and inputs["traffic"]["measure"] != "none"
    downloaded = "dft" in (traffic, run.settings["accidents"]["path"])
    return bool(embedded_traffic or inputs["accidents"]["synthetic"] or downloaded)
