"""Describe what a release offers: its modules, names, signatures, hooks, settings and choices."""

import dataclasses
import inspect
import json
import re
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

STORED = Path(__file__).parents[1] / "stored"
PACKAGES = ("sim", "agents", "economics", "learning", "maps")
PRESETS = ("scenario", "method", "experiment")
UNSTABLE = {"sim.Sweep.study"}  # its docstring says so
INTERFACES = {
    "selector": "agents.Selector",
    "mechanism": "economics.Mechanism",
    "mobility": "agents.mobility.Mobility",
    "trainer": "learning.Trainer",
    "aggregator": "learning.Aggregator",
    "partition": "agents.partitions.Partition",
    "channel": "agents.channels.Channel",
    "protocol": "agents.protocols.Protocol",
    "behaviour": "agents.behaviours.Behaviour",
    "audit": "learning.audits.Audit",
}


def recorded(release, name):
    return json.loads((STORED / f"release-{release}" / f"{name}.json").read_bytes())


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
        fields = [field for base in value.__mro__ for field in inspect.get_annotations(base)]
        for member in sorted({*dir(value), *fields}):
            if not member.startswith("_") and f"{name}.{member}" not in UNSTABLE:
                found = getattr(value, member, None)
                routine = inspect.isfunction(found) or inspect.ismethod(found)
                yield f"{name}.{member}", parameters_of(found) if routine else None


@cache
def _sources():
    """Give the text of each module of the checkout in the current folder."""
    paths = (path for top in (*PACKAGES, "benchmarks") for path in Path(top).rglob("*.py"))
    return {_module_at(path.as_posix()): path.read_text("utf-8") for path in sorted(paths)}


def _module_at(path):
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def _manual():
    pages = [Path("README.md"), *Path("docs").glob("*.md")]
    return re.sub(r"<!--.*?-->", "", "".join(page.read_text("utf-8") for page in pages))


def exports():
    """Give each `__all__`."""
    names = [name for name, text in _sources().items() if re.search("^__all__", text, re.M)]
    return {name: sorted(import_module(name).__all__) for name in names}


@cache
def _public():
    """Give all that an `__all__` lists, or that the manual imports or spells out, by its name."""
    names = {f"{module}.{name}" for module, listed in exports().items() for name in listed}
    ours = "|".join([*PACKAGES, "benchmarks"])
    names |= set(re.findall(rf"\b(?:{ours})(?:\.\w+)+", _manual()))
    for module, listed in re.findall(rf"^from ((?:{ours})[\w.]*) import (.+)", _manual(), re.M):
        names |= {f"{module}.{name}" for name in listed.split(", ")}
    found = {}
    for name in sorted({*names, "benchmarks.claims.main"}):
        with suppress(AttributeError):  # a page such as maps.md, or a field of a class
            found[name] = resolve_name(name)
    return found


def signatures():
    found = {}
    for name, value in _public().items():
        if not inspect.ismodule(value):
            found.update(members_of(name, value))
    return found


def modules():
    """Give every module, with the public names that it defines, or None if it is not public."""
    cited = {_module_at(path) for path in re.findall(r"\w+(?:/\w+)+\.py", _manual())}
    public = cited | exports().keys() | _public().keys()
    found = {module: {} if module in public else None for module in _sources()}
    for name, value in sorted(_public().items(), key=lambda item: -item[0].count(".")):
        short = name.rpartition(".")[2]
        if inspect.isclass(value) or inspect.isfunction(value):
            homes = {value.__module__} & found.keys()
        else:
            assigned = re.compile(rf"^(\w+, )*{short}(, \w+)* =", re.M)
            homes = [module for module, text in _sources().items() if assigned.search(text)]
        for module in homes:
            found[module] = (found[module] or {}) | {short: name}
    return found


def hooks():
    """Give the methods that a user's class may override, with the arguments that they get."""
    return {
        name: parameters
        for interface in INTERFACES.values()
        for name, parameters in members_of(interface, resolve_name(interface))
        if parameters and name != interface
    }


def targets():
    """List each shipped part's `_target_` in every public spelling, and by its own module."""
    found = {}
    for choice in choices():
        group = choice.partition("=")[0]
        if (target := composed(choice).get(f"{group}._target_")) not in (None, "???"):
            kind = resolve_name(target)
            names = [name for name, value in _public().items() if value is kind]
            spellings = [target, *names, f"{kind.__module__}.{kind.__name__}"]
            found[group] = list(dict.fromkeys([*found.get(group, []), *spellings]))
    return found


def choices():
    """List the override that makes each shipped choice, such as `selector=lis`."""
    for path in sorted(Path(import_module("conf").__path__[0]).glob("*/*.yaml")):
        yield f"{'+' * (path.parent.name in PRESETS)}{path.parent.name}={path.stem}"


@cache
def composed(*overrides):
    """Return the settings under their dotted names, as Hydra composes them."""
    from hydra import compose, initialize_config_module
    from omegaconf import OmegaConf

    with initialize_config_module("conf", version_base="1.3"):
        config = compose("config", list(overrides), return_hydra_config=True)
    values = OmegaConf.to_container(config)
    swept = values["hydra"]["sweeper"]["params"] or {}
    return dict(flat(values | {"hydra": {"sweeper": {"params": swept}}}))


def flat(values, prefix=""):
    for key, value in values.items():
        yield from (
            flat(value, f"{prefix}{key}.") if type(value) is dict else [(prefix + key, value)]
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
