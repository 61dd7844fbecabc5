"""Telling the settings that the user chose from those that a run may fit to its inputs."""

from dataclasses import asdict
from functools import cache
from importlib.resources import files
from typing import Any

from omegaconf import OmegaConf

from agents.mobility import Trips
from sim.config.job import Job
from sim.config.overrides import key_of
from sim.config.settings import Settings, canonical_json
from sim.config.validation import flat


def chosen_settings(job: Job) -> set[str]:
    """Name the settings that were typed, or that a preset moved from the dataset's default."""
    trips = asdict(Trips())
    plain = Settings(selector={}, mechanism={}, mobility=trips, trainer={}, aggregator={}, model={})
    defaults = dict(flat(asdict(plain))) | _brought_by(job.choices.get("dataset", "accidents"))
    return {*map(key_of, job.overrides), *changes(defaults, job.settings)}


def changes(before: dict[str, Any], after: Settings) -> dict[str, Any]:
    """Return the settings, under their dotted names, whose values differ from those `before`."""
    return {
        key: value
        for key, value in flat(asdict(after))
        if value != before.get(key) and canonical_json(value) != canonical_json(before.get(key))
    }


@cache
def _brought_by(dataset: str) -> dict[str, Any]:
    """Return the settings in the file of a choice of `dataset=`. A user's class has custom's."""
    files_by_name = {file.name: file for file in (files("conf") / "dataset").iterdir()}
    file = files_by_name.get(f"{dataset}.yaml", files_by_name["custom.yaml"])
    values: Any = OmegaConf.to_container(OmegaConf.create(file.read_text("utf-8")))
    return dict(flat(values))
