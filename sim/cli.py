"""`python -m sim`: read the command line, hand it to `sim.commands`, and say how it went.

This needs Hydra alone, so that `--help` and a mistyped name are answered before pandas has loaded.
"""

import argparse
import sys
from collections.abc import Sequence
from importlib.resources import files

from sim.config.compose import request_of
from sim.config.hydra_calls import hydra_main, our_configs
from sim.config.overrides import PRESETS, key_of, spelled_out, with_custom
from sim.config.shell import without_shell_quotes
from sim.errors import SimError, explain

HYDRA_FLAGS = {"-c", "--cfg", "-i", "--info", "--hydra-help", "--version", "-sc"}


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    """Split the flags from the overrides, or raise `SimError` for a setting written as a flag."""
    parser = argparse.ArgumentParser(prog="python -m sim", add_help=False)
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-cd", "--config-dir")
    parser.add_argument("overrides", nargs="*")
    options, unknown = parser.parse_known_intermixed_args(arguments)
    if unknown:
        flag, _, value = unknown[0].partition("=")
        name = flag.lstrip("-")
        following = [*arguments, "VALUE"][arguments.index(unknown[0]) + 1]
        value = value or ("VALUE" if following.startswith("-") or "=" in following else following)
        raise SimError(
            f"{flag}: a setting takes no dashes. Write {'+' * (name in PRESETS)}{name}={value}. "
            "--help lists the settings."
        )
    return options


def _help() -> None:
    """Let Hydra list the choices, then print the settings with the comments that it would drop."""
    try:
        hydra_main(["--help"])
    finally:
        text = (files("conf") / "config.yaml").read_text(encoding="utf-8")
        print(text[text.index("task:") : text.index("\nhydra:")])


def main(arguments: Sequence[str]) -> int:
    """Run the program with these command-line arguments, and return its exit code."""
    arguments = [without_shell_quotes(each) for each in arguments]
    if {"-h", "--help"} & set(arguments):
        _help()
    if HYDRA_FLAGS & (keys := set(map(key_of, arguments))):
        if keys.isdisjoint(["-cd", "--config-dir"]):  # A choice from there may have a dot too.
            with our_configs():
                arguments = with_custom([spelled_out(each, arguments) for each in arguments])
        hydra_main(arguments)
        return 0
    command = None
    try:
        options = _parse(arguments)
        request = request_of(
            options.overrides, multirun=options.multirun, config_dir=options.config_dir
        )
        from sim.commands import Command

        command = Command([key_of(line) for line in options.overrides])
        return command.run(request)
    except KeyboardInterrupt:
        print(f"\nStopped.{command.advice() if command else ''}", file=sys.stderr)
        return 130
    except Exception as error:
        if (message := explain(error)) is None:
            raise
        advice = command.advice() if command and isinstance(error, OSError) else ""
        print(f"Error: {message}{advice}", file=sys.stderr)
        return 1
