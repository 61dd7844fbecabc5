"""Every shipped option of a group, so that a new one is tested with all the others."""

from importlib.resources import files

SELECTORS, MECHANISMS, AGGREGATORS = (
    sorted(
        {file.name.removesuffix(".yaml") for file in (files("conf") / group).iterdir()} - {"custom"}
    )
    for group in ("selector", "mechanism", "aggregator")
)
