"""A program written against a release keeps working: its names, arguments and settings."""

import fnmatch
import inspect
import itertools
import re
from importlib import import_module
from pkgutil import resolve_name

import pytest

from sim.cli import main
from tests.release.internals import WITHOUT_ALIAS
from tests.release.surface import composed, members_of, parameters_of, recorded

RELEASES = ("0.1", "0.2")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# This experiment's clients sell all that they hold, so it may as well have no market.
FREE_TO_CHANGE = {"+experiment=mcmahan": ("mechanism.", "market.")}


def cases(name):
    return [
        pytest.param(release, key, value, id=f"{release} {key}")
        for release in RELEASES
        for key, value in recorded(release, name).items()
        if value is not None
    ]


def breaks(old, new):
    """List the ways in which a call that fits the parameters `old` could fail on `new`."""
    found, now = [], {name: (kind, default) for name, kind, default in new}
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            found.append(f"{name} is gone")
        elif kind in POSITIONAL and [each[:2] for each in new[place : place + 1]] != [[name, kind]]:
            found.append(f"{name} has moved")
        elif kind.startswith("VAR") and now[name][0] != kind:
            found.append(f"{name} no longer gathers arguments")
        elif default is not None and now[name][1] != default:
            found.append(f"{name} has another default")
    added = now.keys() - {name for name, _, _ in old}
    required = [n for n in added if now[n][1] is None and not now[n][0].startswith("VAR")]
    return found + [f"{name} is new and has no default" for name in required]


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        (lambda a, b=1, d=0, *, c=2, **more: 0, []),
        (lambda a, *, c=2: 0, ["b is gone"]),
        (lambda a, d=0, b=1, *, c=2: 0, ["b has moved"]),
        (lambda a, *, b=1, c=2: 0, ["b has moved"]),
        (lambda a, b=1, *, c=3: 0, ["c has another default"]),
        (lambda a, b=1, *, c=2, d: 0, ["d is new and has no default"]),
    ],
)
def test_the_check_tells_a_break_from_an_addition(changed, expected):
    assert breaks(parameters_of(lambda a, b=1, *, c=2: 0), parameters_of(changed)) == expected


@pytest.mark.parametrize("release", RELEASES)
def test_every_public_name_takes_the_calls_that_it_took(release):
    then, now, faults = recorded(release, "signatures"), {}, {}
    for name in then:
        if name.rpartition(".")[0] not in then:
            now.update(members_of(name, resolve_name(name)))
    for name, old in then.items():
        if name not in now:
            faults[name] = "gone"
        elif isinstance(old, list) and (found := breaks(old, now[name] or [])):
            faults[name] = found
        elif isinstance(old, int) and now[name] != old:
            faults[name] = "another value"
    assert faults == {}


@pytest.mark.parametrize(
    "name",
    [
        "sim:SimError",
        "agents:AgentError",
        "economics:MarketError",
        "learning:LearningError",
        "maps:InputError",
    ],
)
def test_each_error_can_still_be_caught_as_a_value_error(name):
    assert issubclass(resolve_name(name), ValueError)


def alias_may_be_missing(request, release, module):
    if release == "0.1" and module in WITHOUT_ALIAS:
        reason = "release 0.2 moved it and left no alias"
        request.applymarker(pytest.mark.xfail(reason=reason, raises=(ImportError, AttributeError)))


@pytest.mark.parametrize(("release", "module", "names"), cases("modules"))
def test_a_public_module_imports_and_offers_what_it_defined(release, module, names, request):
    alias_may_be_missing(request, release, module)
    imported = import_module(module)
    for name, public in names.items():
        assert getattr(imported, name) is resolve_name(public)


@pytest.mark.parametrize(("release", "module", "names"), cases("exports"))
def test_a_star_import_gives_the_names_that_it_gave(release, module, names, request):
    alias_may_be_missing(request, release, module)
    exec(f"from {module} import *", imported := {})
    assert set(names) <= imported.keys()


@pytest.mark.parametrize(("hook", "parameters"), recorded("0.2", "hooks").items())
def test_a_hook_gains_no_argument_which_a_users_override_would_lack(hook, parameters):
    assert parameters_of(resolve_name(hook)) == parameters
    assert not inspect.isabstract(resolve_name(hook.rpartition(".")[0]))


def with_levels(settings, release):
    """Spell out each `glob(*,exclude=...)` of an experiment, by the choices of that release."""
    found = dict(settings)
    for key, value in settings.items():
        if glob := re.fullmatch(r"glob\((.+?), *exclude=(.+)\)", str(value)):
            group = key.rpartition(".")[2]
            choices = fnmatch.filter(recorded(release, "settings"), f"{group}={glob[1]}")
            excluded = re.findall(r"\w+", glob[2])
            found[key] = [each for each in choices if each.partition("=")[2] not in excluded]
    return found


@pytest.mark.parametrize(("release", "choice", "changes"), cases("settings"))
def test_every_setting_and_choice_keeps_its_values(release, choice, changes):
    free = FREE_TO_CHANGE.get(choice, ())
    now = with_levels(composed(*choice.split()), release)
    then = {k: v for k, v in with_levels(changes, release).items() if not k.startswith(free)}
    assert {key: now.get(key, "gone") for key in then} == then
    if choice:
        # Nor may a choice begin to change a setting that it used to leave alone.
        defaults = composed()
        released = {key for values in recorded(release, "settings").values() for key in values}
        own = (choice.partition("=")[0], *free)
        others = {k for k in released & defaults.keys() & now.keys() if not k.startswith(own)}
        assert {key for key in others if now[key] != defaults[key]} <= changes.keys()


def rows_of_targets():
    """Cover each stored `_target_` with few commands, each of which names one for many groups."""
    groups = {}
    for release in RELEASES:
        for group, targets in recorded(release, "targets").items():
            groups.setdefault(group, {}).update(dict.fromkeys(targets))
    # The other datasets need files, so they are left to the test of the modules.
    signs = [name for name in groups.pop("dataset") if name.endswith("Signs")]
    yield from ({"dataset": name} for name in signs)
    for row in itertools.zip_longest(*groups.values()):
        yield {group: target for group, target in zip(groups, row, strict=True) if target}


def check(targets):
    lines = ["task=check", "districts.region=Leeds", "accidents.count=200"]
    for group, target in targets.items():
        lines += [f"{group}=custom", f"{group}._target_={target}"]
        lines += ["+channel.spacing_m=5000"] * target.endswith("Stations")
        lines += ["+dataset.count=240"] * target.endswith("Signs")
    return main(lines)


@pytest.mark.parametrize("mark", [".", ":"])
@pytest.mark.parametrize("row", list(rows_of_targets()), ids=lambda row: next(iter(row.values())))
def test_a_stored_target_resolves_wherever_its_class_has_moved(row, mark):
    assert check({group: mark.join(target.rsplit(".", 1)) for group, target in row.items()}) == 0


@pytest.mark.parametrize("group", recorded("0.2", "targets"))
def test_that_check_refuses_a_target_which_is_gone(group, capsys):
    assert check({group: "agents.gone.Part"}) == 1
    assert "agents.gone.Part" in capsys.readouterr().err
