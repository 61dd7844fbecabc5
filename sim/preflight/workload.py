"""How long a selected vehicle's work takes, and which setting helps if it misses the deadline."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, exp

from agents.common.settings import MINUTE
from agents.protocols import Fixed, Protocol
from agents.protocols.base import collects_first, plan_round
from maps import Trace
from sim.config.settings import Settings
from sim.preflight.forecast import Forecast
from sim.preflight.radio import ChannelSurvey

TYPICAL_SALE = 500  # samples, which decide the length of an epoch


@dataclass(frozen=True)
class Workload:
    """What a selected vehicle has to do, and under which conditions.

    Attributes:
        settings: The run's settings.
        model_bytes: The size of one download of the model.
        survey: What the channel offers, or None for `channel=spells`.
        protocol: Decides when the work starts, and when the vehicle gives up.
        trace: The recorded movement, which a vehicle may leave before its work is done.
    """

    settings: Settings
    model_bytes: int
    survey: ChannelSurvey | None = None
    protocol: Protocol = Fixed()
    trace: Trace | None = None

    @property
    def weights(self) -> int:
        """The number of the model's weights, each of which is a float of four bytes."""
        return self.model_bytes // 4

    @property
    def parked(self) -> bool:
        """Whether the run has a trace in which no vehicle moves."""
        return self.trace is not None and not self.trace.legs["moving"].any()

    @cached_property
    def forecast(self) -> Forecast | None:
        """The forecast of the trace, if there is one."""
        return Forecast(self.trace) if self.trace else None

    @property
    def seconds(self) -> float:
        """About how long a slow vehicle takes to download, train and upload the model."""
        learner, fleet = self.settings.learner, self.settings.fleet.for_model(self.weights)
        records = learner.steps_on(TYPICAL_SALE) * learner.batch_size
        training = records / fleet.records_per_second * exp(fleet.speed_spread)
        rate = self.survey.slow_megabits if self.survey else min(self.settings.link.megabits)
        return training + self._megabits / rate

    def times(self) -> tuple[float, float]:
        """Return the seconds from selection to contracts, and from those to giving up."""
        times = plan_round(self.protocol, 0, self.settings.schedule)
        return times.contracts, times.expiry - times.contracts

    @cached_property
    def why_none_can_deliver(self) -> str | None:
        """The figures and the cure, if even the fastest vehicle at the best place would be late."""
        settings, (_, allowed) = self.settings, self.times()
        best = self.survey.best_megabits if self.survey else max(settings.link.megabits)
        fleet, sending = settings.fleet.for_model(self.weights), self._megabits / best
        # The least training is on one record, by a processor four deviations above the median.
        steps = settings.learner.steps_on(1)
        training = steps / fleet.records_per_second / exp(4 * fleet.speed_spread)
        if sending + training <= allowed:
            return None
        upload = settings.compression.upload_bytes(self.weights)
        trains = f"training takes at least {training:,.1f} s, " if training >= 0.05 else ""
        return (
            f"Its {self.model_bytes:,} bytes down and {upload:,} up take {sending:,.1f} s at the "
            f"best rate of {best:.3g} Mbit/s, {trains}and a vehicle has {allowed:,.0f} s. "
            f"{self._more_time(allowed)}, {self._faster}, or choose a smaller model."
        )

    def cure(self) -> str:
        """Name the likeliest reason why updates miss the deadline, and the setting that helps."""
        (wait, allowed), work, survey = self.times(), self.seconds, self.survey
        if work > allowed:
            return (
                f"A slow vehicle needs about {work:,.0f} s to download, train and upload, and has "
                f"{allowed:,.0f} s. {self._more_time(allowed)}, or {self._faster}."
            )
        if forecast := self.forecast:
            now = forecast.delivered(wait + allowed, allowed, work)
            at_once = forecast.delivered(wait + allowed, wait + allowed, work)
            stay = f"A vehicle stays in the trace for about {forecast.stay:,.0f} s at a time, and"
            if at_once > now + 0.1 and collects_first(self.protocol):
                return (
                    f"{stay} contracts come {wait:,.0f} s after the selection. Set "
                    f"schedule.deadline_minutes={self.settings.schedule.round_minutes:g}, the "
                    "whole round, so that it starts at once."
                )
            if now < 0.9:
                return f"{stay} its work takes {work:,.0f} s. To shorten the work, {self._faster}."
        longer = "Raise schedule.deadline_minutes"
        longer += " or protocol.patience" if hasattr(self.protocol, "patience") else ""
        if survey and survey.reached < 0.99:
            holes = f"{1 - survey.reached:.0%} of the places where vehicles go have no cover."
            return f"{holes} {longer}, or {survey.channel.more_cover}."
        outages = self.settings.link.outages and not survey
        return longer + (", or set link.outages=false." if outages else ".")

    @property
    def _megabits(self) -> float:
        """The size of the download and the upload together."""
        return (self.model_bytes + self.settings.compression.upload_bytes(self.weights)) * 8e-6

    def _more_time(self, allowed: float) -> str:
        """Name the deadline that leaves a slow vehicle enough time, to open a sentence."""
        schedule = self.settings.schedule
        deadline = self.seconds * schedule.deadline / allowed  # A protocol may allow several.
        too = " (and schedule.round_minutes with it)" if deadline > schedule.round else ""
        return f"Set schedule.deadline_minutes={ceil(10 * deadline / MINUTE) / 10:g} or more{too}"

    @property
    def _faster(self) -> str:
        """The settings of the processor's and the link's speed that this run uses."""
        processor = "fleet.ghz" if self.settings.fleet.ghz else "fleet.records_per_second"
        link = self.survey.channel.more_speed if self.survey else "link.megabits"
        return f"raise {processor} or {link}"
