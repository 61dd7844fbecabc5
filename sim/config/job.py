"""One run as it was asked for."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from sim.config.settings import Settings, settings_from
from sim.errors import SimError
from sim.store.files import SETTINGS, read_json, write_json


@dataclass(frozen=True)
class Job:
    """Resolved settings, the overrides that led to them, and the option chosen in each group."""

    settings: Settings
    overrides: list[str]
    choices: dict[str, str]

    def plain(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_plain(cls, values: dict[str, Any], source: Path) -> Self:
        try:
            return cls(settings_from(values["settings"]), values["overrides"], values["choices"])
        except (KeyError, TypeError, SimError) as error:
            raise SimError(f"{source} is damaged ({error}). Restore it, or run again.") from None

    def save(self, folder: Path) -> None:
        write_json(folder / SETTINGS, self.plain())

    @classmethod
    def load(cls, folder: Path) -> Self:
        return cls.from_plain(read_json(folder / SETTINGS), folder / SETTINGS)

    def __str__(self) -> str:
        return " ".join(self.overrides)
