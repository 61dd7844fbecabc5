"""Record what a release offers and what it computes, so that later ones can be held to it.

Run this once for each release, with that release's checkout as the current folder:
`python -m tests.release.record tests/stored/release-X.Y`.
"""

import dataclasses
import inspect
import json
import sys
import tempfile
from importlib import import_module
from pathlib import Path

MODULES = ("sim", "agents", "agents.selectors", "agents.mobility", "economics", "learning", "maps")
NAMED_IN_THE_MANUAL = ("maps.traffic.classify", "benchmarks.claims.main")
PART_MODULES = {
    "selector": "agents.selectors",
    "mobility": "agents.mobility",
    "mechanism": "economics",
    "trainer": "learning",
    "aggregator": "learning",
}
PART_METHODS = dict(
    zip(PART_MODULES, ["select", "plan", "offer", "train", "aggregate"], strict=True)
)
UNSTABLE = {"sim.Sweep.study"}  # its docstring says so

# The budget binds, costs differ and some updates are late, so that every column has work to do.
WORLD = (
    "districts.region=[Kent,Medway] accidents.count=4000 fleet.size=16 learners=4 rounds=5 "
    "learner.steps=3 learner.hidden=[8] market.types=3 market.cost_spread=0.5 "
    "market.budget_per_vehicle=10 schedule.deadline_minutes=20 output.report=false "
    "output.events=false seed=1"
)
ALSO = ("+method=recommended log.iid=false learner.hidden=[]", "mobility=scatter", "trainer=plain")
EXACT = ["round", "vehicle", "district", "logged", "records", "outcome"]
MONEY = ["paid", "vsp_profit", "vehicle_profit", "welfare", "attainable_welfare"]
SCORES = ["loss", "accuracy", "skill", "auc", "log_loss"]


def parameters_of(function):
    """List each parameter as [name, kind, default], where a required one has the default None."""

    def default(value):
        if value is inspect.Parameter.empty:
            return None
        # A class may gain fields, so an instance of one is known by its name.
        return f"{type(value).__name__}()" if dataclasses.is_dataclass(value) else repr(value)

    found = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, default(each.default)] for each in found]


def members_of(name, value):
    """Yield a public name and its class's public members, each with what a caller relies on."""
    if inspect.isfunction(value):
        yield name, parameters_of(value)
    elif not inspect.isclass(value) or issubclass(value, Exception):
        yield name, value if isinstance(value, int) else None
    else:
        yield name, None if getattr(value, "_is_protocol", False) else parameters_of(value)
        fields = getattr(value, "__dataclass_fields__", {})
        for member in sorted({*dir(value), *fields}):
            if not member.startswith("_") and f"{name}.{member}" not in UNSTABLE:
                found = getattr(value, member, None)
                routine = inspect.isfunction(found) or inspect.ismethod(found)
                yield f"{name}.{member}", parameters_of(found) if routine else None


def signatures():
    names = [f"{module}.{name}" for module in MODULES for name in import_module(module).__all__]
    found = {}
    for name in [*names, *NAMED_IN_THE_MANUAL]:
        module, _, attribute = name.rpartition(".")
        found.update(members_of(name, getattr(import_module(module), attribute)))
    return found


def targets():
    """List each shipped part's `_target_`, by its public name and by the module that defines it."""
    found = {group: [] for group in PART_MODULES}
    for group, module in PART_MODULES.items():
        for name in import_module(module).__all__:
            kind = getattr(import_module(module), name)
            if hasattr(kind, PART_METHODS[group]) and not getattr(kind, "_is_protocol", False):
                found[group] += [f"{module}.{name}", f"{kind.__module__}.{name}"]
    found["aggregator"] += [f"learning.aggregators.{t[9:]}" for t in found["aggregator"][::2]]
    return found


def choices():
    """List the override that makes each shipped choice, such as `selector=lis`."""
    for path in sorted(Path(import_module("conf").__path__[0]).glob("*/*.yaml")):
        plus = "+" * (path.parent.name in ("scenario", "method", "experiment"))
        if path.stem != "custom":
            yield f"{plus}{path.parent.name}={path.stem}"


def composed(*overrides):
    """Return the settings under their dotted names, as Hydra composes them."""
    from hydra import compose, initialize_config_module
    from omegaconf import OmegaConf

    def flat(values, prefix=""):
        for key, value in values.items():
            yield from (
                flat(value, f"{prefix}{key}.") if type(value) is dict else [(prefix + key, value)]
            )

    with initialize_config_module("conf", version_base="1.3"):
        config = compose("config", list(overrides), return_hydra_config=True)
    values = OmegaConf.to_container(config)
    return dict(
        flat(
            values | {"hydra": {"sweeper": {"params": values["hydra"]["sweeper"]["params"] or {}}}}
        )
    )


def settings():
    """Give every default, and what each choice changes."""
    defaults = composed()
    return {"": defaults} | {
        line: {
            key: value for key, value in composed(line).items() if defaults.get(key, ...) != value
        }
        for line in choices()
    }


def figures_of(line, folder):
    import sim

    run = sim.run(
        *{each.partition("=")[0]: each for each in f"{WORLD} {line}".split()}.values(),
        folder=folder,
    )
    rounds = run.rounds[MONEY + SCORES].astype(object)
    return {
        "selections": run.selections[EXACT].to_numpy().tolist(),
        "pay": run.selections["paid"].tolist(),
        **rounds.where(rounds.notna(), None).to_dict("list"),
    }


def figures():
    lines = [line for line in choices() if line.startswith(("selector", "mechanism", "aggregator"))]
    with tempfile.TemporaryDirectory() as scratch:
        return {line: figures_of(line, f"{scratch}/{n}") for n, line in enumerate([*lines, *ALSO])}


if __name__ == "__main__":
    for part in (signatures, targets, settings, figures):
        rows = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in part().items())
        Path(sys.argv[1], f"{part.__name__}.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
