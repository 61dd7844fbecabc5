"""The lines of a command, such as `seed=0,1`: reading them, and spreading them over jobs."""

import inspect
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import product

from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import OmegaConf

from sim.config.groups import GROUPS
from sim.config.hydra_calls import compose_config
from sim.config.shell import shell_line
from sim.errors import SimError

PRESETS = ("scenario", "method", "experiment")


def key_of(line: str) -> str:
    """Return the setting that a line names, without a plus or a tilde."""
    return line.partition("=")[0].lstrip("+~")


def quoted(value: object) -> str:
    """Spell any text as the value of an override."""
    # OmegaConf reads ${ as a formula, and halves any backslashes before it.
    text = re.sub(r"(\\*)\$\{", r"\1\1\\${", str(value))
    return str(QuotedString(text, Quote.single).with_quotes())


def as_typed(key: str, path: object) -> str:
    """Spell a setting that names a file or folder, ready to paste into the user's shell."""
    text = str(path)
    # Hydra would read a name such as 1.50 or null as something other than text.
    plain = re.fullmatch(r"[A-Za-z0-9_./+-]+", text) and (
        OverridesParser.create().parse_override(f"{key}={text}").value() == text
    )
    return shell_line([f"{key}={text if plain else quoted(text)}"])


def _keep_network_paths(line: str) -> str:
    r"""Double the start of an unquoted \\server\share, which Hydra would read as one backslash."""
    quotes_or_start = r"""('[^']*'|"[^"]*")|(?<=[=,\[ ])\\\\(?=[\w.?@-]+\\[^\\])"""
    return re.sub(quotes_or_start, lambda found: found[1] or found[0] * 2, line)


def spelled(value: object) -> str:
    """Spell a value of the settings, such as [64,32] or null, as that of an override."""
    if isinstance(value, list):
        return f"[{','.join(map(spelled, value))}]"
    if isinstance(value, str):
        return quoted(value)
    return "null" if value is None else str(value).lower()


def options_of(group: str, lines: Sequence[str]) -> list[str]:
    """List the YAML files that a group offers, also in folders that `lines` add to the search."""
    folders = [line for line in lines if key_of(line) == "hydra.searchpath"]
    loader = GlobalHydra.instance().config_loader()
    return loader.get_group_options(group, config_name="config", overrides=folders)


def parse(line: str) -> Override:
    """Read one line by Hydra's grammar, or raise `SimError`."""
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    try:
        return parser.parse_overrides([_keep_network_paths(line)])[0]
    except HydraException:
        key, equals, value = line.partition("=")
        cure = f"Put the value in inner quotes: {shell_line([f'{key}={quoted(value)}'])}"
        raise SimError(
            f"{line}: cannot be read. {cure if equals else 'Write setting=value.'}"
        ) from None


def spelled_out(line: str, lines: Sequence[str]) -> str:
    """Turn `selector=mine.Class` into `selector._target_=mine.Class`, and keep most other lines.

    The keys under `trace.columns`, `tuning.space` and their like are the user's to choose, so they
    need no plus.
    """
    line = _keep_network_paths(line)
    group, _, name = line.partition("=")
    if re.fullmatch(r"(accidents|traffic|trace)\.columns\.\w+", group):
        return f"+{line}"
    if group.startswith("tuning.space."):
        return f"++{line}"
    is_class = group in GROUPS and re.fullmatch(r"[\w.]+(\.|\\?:)\w+", name)
    return f"{group}._target_={name}" if is_class and name not in options_of(group, lines) else line


def customs_for(lines: Sequence[str]) -> list[str]:
    """Return a line such as `selector=custom` for each group whose `_target_` the lines set."""
    return [f"{group}=custom" for group in GROUPS if f"{group}._target_" in map(key_of, lines)]


def with_custom(lines: Sequence[str]) -> list[str]:
    """Choose `custom` for each group with a `_target_`, so that it inherits no class's options."""
    keys = set(map(key_of, lines))
    return [*(line for line in customs_for(lines) if key_of(line) not in keys), *lines]


def combinations(lines: Sequence[str], optional: Collection[str] = ()) -> Iterator[list[str]]:
    """Yield the lines of each job, in the order of Hydra's sweeper. Of equal keys the last counts.

    Where a sweep lists several choices of a part, each option goes only to those that it is for.
    So `selector=lis,mine.A +selector.x=1,2` gives three jobs: `lis`, and `mine.A` with each x.
    An option that suits no choice is left for Hydra to refuse, unless its key is `optional`.
    """
    axes = {
        each.get_key_element(): [spelled_out(line, lines) for line in _values(each)]
        for each in map(parse, lines)
    }
    levels = [line for axis in axes.values() for line in axis]
    owners = {key: _owners(key, levels, optional=key in optional) for key in axes}
    for job in product(*axes.values()):
        unused = {
            key: line
            for key, line in zip(axes, job, strict=True)
            if (choices := owners[key]) is not None and choices.isdisjoint(job)
        }
        # A choice runs once, however many values are listed for an option that it does not take.
        if all(line == axes[key][0] for key, line in unused.items()):
            yield [line for line in job if line not in unused.values()]


def _values(override: Override) -> list[str]:
    """Return a line for each of the values that an override lists."""
    if not override.is_sweep_override():
        return [str(override.input_line)]
    if not override.is_discrete_sweep() or not (values := list(override.sweep_string_iterator())):
        raise SimError(f"{override.input_line}: list the values, as a,b,c or range(1,4).")
    return [f"{override.get_key_element()}={value}" for value in values]


def has_option(choice: str, key: str) -> bool:
    """Tell whether a choice such as `partition=iid` has the setting `key`."""
    try:
        config = compose_config([choice])
    except HydraException:
        # It is from the user's own folder, or composing the job will say what is wrong.
        return True
    absent = object()
    return (
        OmegaConf.select(config, key, default=absent, throw_on_resolution_failure=False)
        is not absent
    )


def _owners(key: str, levels: list[str], *, optional: bool) -> set[str] | None:
    """Return the choices that the option `key` is meant for, or None if it goes to every job.

    With a plus it is for the named classes that take it. Without one it is for the YAML choices
    that have it, and for the named classes if the whole group has it, such as `audit.records`.
    """
    group, _, option = key_of(key).partition(".")
    if group not in GROUPS or option in ("", "_target_"):
        return None
    if not key.startswith("+"):
        choices = {line for line in levels if key_of(line) == group}
        own = {line for line in levels if key_of(line) == f"{group}._target_"}
        if not (own and has_option(f"{group}=custom", key_of(key))):
            own = set()
        in_doubt = optional or len(choices | own) > 1
        owners = own | {line for line in choices if in_doubt and has_option(line, key_of(key))}
        return owners if optional else owners or choices or None
    from sim.config.parts import import_class  # The parts are slow to import.

    classes = {line: parse(line).value() for line in levels if key_of(line) == f"{group}._target_"}
    owners, known = set(), list[str]()
    for line, target in classes.items():
        parameters = inspect.signature(import_class(group, target)).parameters if target else {}
        known += parameters
        takes_any = any(each.kind == each.VAR_KEYWORD for each in parameters.values())
        if takes_any or option.partition(".")[0] in parameters:
            owners.add(line)
    if classes and not owners:
        names = " or ".join(map(str, classes.values()))
        raise SimError(
            f"{key}: {names} takes no such option. Choose from {', '.join(known) or 'none'}."
        )
    return owners or None
