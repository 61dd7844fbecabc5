"""What is known of a run before its first round, in the form that the rules ask for."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, NamedTuple

from sim.config.given_settings import chosen_settings
from sim.config.job import Job
from sim.config.overrides import key_of
from sim.config.parts import is_plugin
from sim.config.settings import Settings
from sim.config.validation import flat
from sim.datasets.base import Dataset
from sim.preflight.workload import Workload


class Fitted(NamedTuple):
    """A run's settings, once they are fitted to its trace or city.

    Attributes:
        workload: The work of a selected vehicle under them.
        chosen: Those that the run chose, by their dotted names.
        notes: Sentences that say what it chose or measured.
    """

    workload: Workload
    chosen: dict[str, Any]
    notes: list[str]

    @property
    def settings(self) -> Settings:
        """The settings to run with."""
        return self.workload.settings


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """A run that is about to start.

    Attributes:
        job: The run as it was asked for.
        dataset: Its samples and its map.
        parts: Its selector, protocol and other parts, by group.
        fitted: The settings that it runs with.
        objects: The groups whose parts the user handed to `sim.run` as objects.
        flops_per_weight: The operations of training on one record, over the number of weights.
            None if they were not counted.
        has_folder: Whether its results are written.
    """

    job: Job
    dataset: Dataset
    parts: Mapping[str, Any]
    fitted: Fitted
    objects: Collection[str] = ()
    flops_per_weight: float | None = None
    has_folder: bool = True

    @property
    def settings(self) -> Settings:
        """The settings, before any are fitted to a trace or a city."""
        return self.job.settings

    @property
    def workload(self) -> Workload:
        """The work of a selected vehicle."""
        return self.fitted.workload

    @property
    def vehicles(self) -> int:
        """The size of the fleet."""
        trace = self.dataset.inputs.trace
        return len(trace.names) if trace else self.settings.fleet.size

    def uses(self, group: str, *kinds: type) -> bool:
        """Tell whether a part is exactly one of these classes. A subclass may read any setting."""
        return type(self.parts.get(group)) in kinds

    def given(self, *patterns: str) -> list[str]:
        """Name the settings that the user gave, among patterns such as "trace.*" or in them."""
        within = [*patterns, *(f"{each}.*" for each in patterns)]
        return [key for key in self._given if any(fnmatchcase(key, each) for each in within)]

    @cached_property
    def _given(self) -> list[str]:
        """The settings that were typed or set on an object. A preset's own do not count."""
        values, lines = dict(flat(asdict(self.settings))), self.job.overrides
        keys = [key_of(line) for line in lines if not line.startswith("~")]
        # A block, as in `learner={steps:3}`, gives the settings that it changes.
        blocks = tuple(f"{key_of(line)}." for line in lines if "={" in line)
        if blocks:
            keys = [key for key in keys if f"{key}." not in blocks]
            keys += sorted(key for key in chosen_settings(self.job) if key.startswith(blocks))
        for group in self.objects:
            keys += [group, *self._changed_options(group)]
        # Null asks for nothing, and a setting that a formula reads has its effect there.
        return [
            key
            for key in dict.fromkeys(key.removesuffix("._target_") for key in keys)
            if values.get(key, ...) is not None and not any(f"${{{key}}}" in n for n in lines)
        ]

    def _changed_options(self, group: str) -> list[str]:
        """Name the options in which an object of one of our classes differs from the default."""
        kind = type(self.parts.get(group))
        if is_plugin(group, kind):
            return []
        options = getattr(self.settings, group).items()
        return [f"{group}.{name}" for name, value in options if value != getattr(kind, name, value)]
