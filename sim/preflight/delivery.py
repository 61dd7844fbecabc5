"""Say which setting to change when a run's updates cannot arrive, or when most of them do not."""

from dataclasses import dataclass
from math import ceil, exp

import pandas as pd

from agents.common.settings import MINUTE
from agents.protocols import Buffered, Fixed, Protocol
from agents.protocols.base import plan_round
from agents.trading.offered_logs import SMALLEST_SALE
from maps import Inputs
from sim.config.settings import Settings
from sim.errors import SimError
from sim.preflight.forecast import Forecast
from sim.preflight.radio import ChannelSurvey

TYPICAL_SALE = 500  # samples, which decide the length of an epoch
MUCH_UNBOUGHT = 0.1  # the share of the offered samples from which a run says what it left


@dataclass(frozen=True)
class Workload:
    """What a selected vehicle has to do, beside the settings: the model, the link and the protocol.

    Attributes:
        model_bytes: The size of one download of the model.
        survey: What the channel offers, or None for `channel=spells`.
        protocol: Decides when the work starts, and when the vehicle gives up.
    """

    model_bytes: int
    survey: ChannelSurvey | None = None
    protocol: Protocol = Fixed()

    @property
    def weights(self) -> int:
        """The number of the model's weights, each of which is a float of four bytes."""
        return self.model_bytes // 4

    def megabits(self, settings: Settings) -> float:
        """Return the size of the download and the upload together."""
        return (self.model_bytes + settings.compression.upload_bytes(self.weights)) * 8e-6

    def work_seconds(self, settings: Settings) -> float:
        """Estimate the seconds in which a slow vehicle downloads, trains and uploads the model."""
        learner, fleet = settings.learner, settings.fleet.for_model(self.weights)
        records = learner.steps_on(TYPICAL_SALE) * learner.batch_size
        training = records / fleet.records_per_second * exp(fleet.speed_spread)
        rate = self.survey.slow_megabits if self.survey else min(settings.link.megabits)
        return training + self.megabits(settings) / rate

    def times(self, settings: Settings) -> tuple[float, float]:
        """Return the seconds from selection to contracts, and from those to giving up."""
        times = plan_round(self.protocol, 0, settings.schedule)
        return times.contracts, times.expiry - times.contracts


def require_time_to_send(settings: Settings, workload: Workload) -> list[str]:
    """Raise `SimError` if even the fastest vehicle at the best place would miss the deadline.

    Release 0.1 ran such settings. With its channel and its protocol, this returns a note instead.
    """
    survey, (_, allowed) = workload.survey, workload.times(settings)
    best = survey.best_megabits if survey else max(settings.link.megabits)
    fleet, sending = settings.fleet.for_model(workload.weights), workload.megabits(settings) / best
    # The least training is on one record, by a processor four deviations above the median.
    training = settings.learner.steps_on(1) / fleet.records_per_second / exp(4 * fleet.speed_spread)
    if sending + training <= allowed:
        return []
    upload = settings.compression.upload_bytes(workload.weights)
    trains = f"training takes at least {training:,.1f} s, " if training >= 0.05 else ""
    fault = (
        f"No vehicle could send the model within the deadline. Its {workload.model_bytes:,} bytes "
        f"down and {upload:,} up take {sending:,.1f} s at the best rate of {best:.3g} Mbit/s, "
        f"{trains}and a vehicle has {allowed:,.0f} s. "
        f"{_more_time(settings, workload)}, {_faster(settings, workload)}, or choose a smaller "
        "model."
    )
    if survey is None and isinstance(workload.protocol, Fixed):
        return [fault]
    raise SimError(fault)


def delivery_notes(
    settings: Settings,
    inputs: Inputs,
    workload: Workload,
    rounds: pd.DataFrame | None = None,
    *,
    cut_off: int = 0,
) -> list[str]:
    """Return a note with the cause and the cure if half of the updates or more are lost.

    Args:
        settings: The settings that the run uses.
        inputs: The map, with any trace.
        workload: The model's size, the link and the protocol.
        rounds: The table rounds.csv of a finished run. Without it, the note is a forecast.
        cut_off: How many tasks the run's end cut off. No setting cures those, so they do not count.
    """
    if inputs.trace and not inputs.trace.legs["moving"].any():
        return [
            "No vehicle of the trace moves, so none logs a sample. Check its positions in "
            "trace.columns, and trace.time_format."
        ]
    forecast = Forecast(inputs.trace) if inputs.trace else None
    if rounds is None:
        (wait, allowed), work = workload.times(settings), workload.work_seconds(settings)
        if forecast and forecast.delivered(wait + allowed, allowed, work) <= 0.5:
            cure = _cure(settings, workload, forecast)
            return [f"Most updates are likely to miss the deadline. {cure}"]
        if work > allowed:
            return [f"Updates may miss the deadline. {_cure(settings, workload, forecast)}"]
        return []
    selected, missed = rounds[["selected", "missed"]].sum() - cut_off
    arrived = rounds["aggregated"].sum() + rounds["rejected"].sum()
    if missed and missed >= arrived:
        lost = f"{missed:,} of {arrived + missed:,} updates missed the deadline."
        return [f"{lost} {_cure(settings, workload, forecast)}"]
    if forecast and (empty := (rounds["selected"] == 0).sum()) > len(rounds) / 2:
        cure = "The trace has few vehicles at a time. Give more, or raise trace.gap_seconds."
        if (rounds["connected"] == 0).sum() < empty / 2:
            cure = "Some were connected, and selector=information takes them wherever they are."
        elif workload.survey and workload.survey.reached < 0.5:
            cure = f"Most of the trace has no cover. To cure it, {workload.survey.more_cover}."
        return [f"No vehicle was selected in {empty:,} of {len(rounds):,} rounds. {cure}"]
    if forecast and arrived + missed < selected / 2:
        return [
            f"{selected - arrived - missed:,} of {selected:,} selected vehicles sold nothing. If "
            "selections.csv says no_data, raise log.visible_minutes or qoi.window_minutes."
        ]
    return []


def closing_notes(
    settings: Settings,
    inputs: Inputs,
    workload: Workload,
    rounds: pd.DataFrame,
    selections: pd.DataFrame,
) -> list[str]:
    """Return the notes on a finished run's lost updates, and on those that its end cut off."""
    (_, allowed), end = workload.times(settings), rounds["aggregated_at"].iloc[-1]
    # A millisecond's margin keeps rounding from moving a deadline past the end.
    still_open = rounds["round"][rounds["contracted_at"] + allowed > end + 1e-3]
    missed = selections["round"][selections["outcome"] == "missed_deadline"]
    cut_off = missed[missed.isin(still_open)]
    notes = delivery_notes(settings, inputs, workload, rounds, cut_off=len(cut_off))
    if len(cut_off):
        notes.append(
            f"{len(cut_off):,} of the {len(missed):,} updates that the tables count as missed were "
            "still under way or queuing when the run ended, and had time left."
        )
    return notes


def unbought_notes(selections: pd.DataFrame) -> list[str]:
    """Return a note if the market left much of the selected vehicles' data unbought."""
    # A vehicle that sells all may still keep back the audit's records, which is no market's doing.
    in_part = selections[selections["zeta_sold"] < selections["zeta_collected"] - SMALLEST_SALE]
    left, offered = (in_part["logged"] - in_part["records"]).sum(), selections["logged"].sum()
    if left <= MUCH_UNBOUGHT * offered:
        return []
    return [
        f"The market bought {offered - left:,} of the {offered:,} samples that the selected "
        f"vehicles offered, and the other {left / offered:.0%} were not trained on. If you do not "
        "study payments, set mechanism=none, and vehicles train on their whole logs."
    ]


def idle_notes(rounds: pd.DataFrame, selections: pd.DataFrame, allowed: float) -> list[str]:
    """Explain the rounds that used no update. A vehicle has `allowed` seconds to deliver."""
    rejected = (rounds["aggregated"] == 0) & (rounds["rejected"] > 0)
    silent = (rounds["aggregated"] == 0) & (rounds["rejected"] == 0)
    waiting = silent & _has_late_work(rounds, selections, allowed)
    idle = silent & ~waiting
    no_data = idle & (rounds["selected"] > 0) & (rounds["missed"] == 0)
    causes = {
        "no vehicle was connected": idle & (rounds["connected"] == 0),
        "the selector chose nobody": idle & (rounds["connected"] > 0) & (rounds["selected"] == 0),
        "nothing was bought (empty logs, or no budget)": no_data & rounds["budget"].notna(),
        "the selected vehicles' logs were empty": no_data & rounds["budget"].isna(),
        "every update missed the deadline": idle & (rounds["missed"] > 0),
        "the vehicles at work delivered nothing by the deadline": waiting,
        "every update that arrived was rejected": rejected,
    }
    return [
        f"In {which.sum()} of {len(rounds)} rounds {cause}, so the model did not change and the "
        "loss is empty."
        for cause, which in causes.items()
        if which.any()
    ]


def _has_late_work(
    rounds: pd.DataFrame, selections: pd.DataFrame, allowed: float
) -> "pd.Series[bool]":
    """Mark the rounds that saw a task which outlasted the round of its contract."""
    tasks = selections[selections["records"] > 0]
    longest = tasks["seconds"].astype(float).fillna(allowed).groupby(tasks["round"]).max()
    # A millisecond's margin keeps rounding from moving the end of a task past that of its round.
    ends = rounds["contracted_at"] + rounds["round"].map(longest) - 1e-3
    return ends.where(ends > rounds["aggregated_at"], 0).cummax() > rounds["selected_at"]


def _cure(settings: Settings, workload: Workload, forecast: Forecast | None) -> str:
    """Name the likeliest reason why updates miss the deadline, and the setting that helps."""
    (wait, allowed), work = workload.times(settings), workload.work_seconds(settings)
    faster = _faster(settings, workload)
    if work > allowed:
        return (
            f"A slow vehicle needs about {work:,.0f} s to download, train and upload, and has "
            f"{allowed:,.0f} s. {_more_time(settings, workload)}, or {faster}."
        )
    if forecast:
        now = forecast.delivered(wait + allowed, allowed, work)
        at_once = forecast.delivered(wait + allowed, wait + allowed, work)
        stay = f"A vehicle stays in the trace for about {forecast.stay:,.0f} s at a time"
        if at_once > now + 0.1 and isinstance(workload.protocol, Fixed):
            return (
                f"{stay}, and contracts come {wait:,.0f} s after the selection. Set "
                f"schedule.deadline_minutes={settings.schedule.round_minutes:g}, the whole "
                "round, so that it starts at once."
            )
        if now < 0.9:
            return f"{stay}, and its work takes {work:,.0f} s. To shorten the work, {faster}."
    longer = "Raise schedule.deadline_minutes"
    longer += " or protocol.patience" if isinstance(workload.protocol, Buffered) else ""
    if survey := workload.survey:
        holes = f"{1 - survey.reached:.0%} of the places where vehicles go have no cover."
        return (
            f"{holes} {longer}, or {survey.more_cover}." if survey.reached < 0.99 else f"{longer}."
        )
    return longer + (", or set link.outages=false." if settings.link.outages else ".")


def _more_time(settings: Settings, workload: Workload) -> str:
    """Name the deadline that leaves a slow vehicle enough time, in words that open a sentence."""
    patience = workload.protocol.patience if isinstance(workload.protocol, Buffered) else 1
    deadline = workload.work_seconds(settings) / patience
    longer = " (and schedule.round_minutes with it)" if deadline > settings.schedule.round else ""
    return f"Set schedule.deadline_minutes={ceil(10 * deadline / MINUTE) / 10:g} or more{longer}"


def _faster(settings: Settings, workload: Workload) -> str:
    """Name the settings of the processor's and the link's speed that this run uses."""
    processor = "fleet.ghz" if settings.fleet.ghz else "fleet.records_per_second"
    return (
        f"raise {processor} or {workload.survey.more_speed if workload.survey else 'link.megabits'}"
    )
