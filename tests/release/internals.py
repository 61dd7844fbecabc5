"""All that the pins know of the code's inside. When that moves, only this file changes."""

from contextlib import contextmanager
from dataclasses import asdict, replace

import pytest
from PIL import Image

from maps import load_inputs

# The public modules of release 0.1 that `sim/old_names.py` does not cover. Never add any.
WITHOUT_ALIAS = set()


def sell_as_in_0_1(patch):
    """Undo the correction of partial sales, so that all else can be held to release 0.1.

    That release handed over the same share of the records as was sold of the ζ.
    """

    def parts(self, stocks, whole, sold, rng):
        def part(stock, whole, sold):
            count = max(1, round(len(stock) * sold / whole)) if sold > 1e-9 else 0
            return stock.where(rng.permutation(len(stock)) < count)

        return list(map(part, stocks, whole, sold))

    patch.setattr("agents.trading.offered_logs.Appraiser.parts", parts)
    patch.setattr("sim.comparison.versions._sold_in_part", lambda run: False)


@contextmanager
def reading_as_in_0_1(misread):
    """Store revision 0, and read the accidents' column `misread` wrongly, if one is named."""

    def load(**sources):
        inputs = load_inputs(**sources)
        records = inputs.accidents.records
        wrong = {misread: (records[misread] + records["hour"] % 2) % 4} if misread else {}
        accidents = replace(inputs.accidents, records=records.assign(**wrong))
        return replace(inputs, accidents=accidents)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sim.engine.loading.load_inputs", load)
        patch.setattr("sim.engine.checkpoint.REVISION", 0)
        patch.setattr("sim.engine.summary.REVISION", 0)
        yield


def take_the_aggregator_for_a_plugin(patch):
    """Make a resumed run treat its aggregator as the user's, whose state no checkpoint holds."""
    patch.setattr("sim.engine.checkpoint.is_plugin", lambda group, kind: group == "aggregator")


def is_uncorrected(overrides, *, stored_by_0_1):
    """Tell whether a run with these settings lacks a correction, if 0.1 or this code stored it."""
    from sim.config.compose import request_of
    from sim.store.upgrades import REVISION, missed_corrections

    settings = asdict(request_of(overrides).jobs[0].settings)
    return bool(missed_corrections(settings, {} if stored_by_0_1 else {"revision": REVISION}))


# The next two only save time. The pins also pass if they do nothing.


def skip_sweep_reports(patch):
    patch.setattr("sim.report.report_sweep", lambda sweep: sweep.means)


def skip_pictures(patch):
    def save(figure, folder, name, **options):
        folder.mkdir(parents=True, exist_ok=True)
        Image.new("RGB", (1, 1)).save(path := folder / f"{name}.png")
        return path

    patch.setattr("sim.report.page.save", save)
