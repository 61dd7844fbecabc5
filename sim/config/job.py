"""One run as it was asked for."""

from dataclasses import dataclass, field

from sim.config.settings import Settings

OBJECT = "object:"
"""The start of the hash of a part that came from Python, and that its settings cannot build."""


@dataclass(frozen=True)
class Job:
    """All that is needed to start a run.

    Attributes:
        settings: The checked settings.
        overrides: The lines of the command that led to them, with one value each.
        choices: The name chosen in each group and preset, such as {"selector": "lis"}.
        code: The hash of each plug-in's source, by group. Release 0.1 stored none.
    """

    settings: Settings
    overrides: list[str]
    choices: dict[str, str]
    code: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        return " ".join(self.overrides)
