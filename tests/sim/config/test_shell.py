"""Paths and printed commands, on this system and as Windows would read them."""

import argparse
import re
import subprocess
import sys
from pathlib import Path

import pytest

from sim.cli import main
from sim.config.compose import request_of
from sim.config.overrides import as_typed
from sim.config.shell import shell_line

NAMES = [
    "plain", "1.50", "null", "my runs (2)", "it's", 'a"b', "a&b;c", "a,b", "é", "${seed}",
    r"a\${seed}", r"C:\runs\first", "C:\\my runs\\", r"\\server\c$\runs", r'a\"b',
]  # fmt: skip


def as_windows_splits(line):
    """Microsoft's rules, from "Parsing C command-line arguments"."""
    words, inside = [""], False
    while line:
        if slashes := re.match(r'\\+(?=")', line):
            pairs, odd = divmod(slashes.end(), 2)
            words[-1] += "\\" * pairs + '"' * odd
            line = line[slashes.end() + odd :]
        elif inside and line.startswith('""'):
            words[-1], line = words[-1] + '"', line[2:]
        elif line[0] == '"':
            inside, line = not inside, line[1:]
        elif line[0] == " " and not inside:
            words, line = [*words, ""], line[1:]
        else:
            assert inside or line[0] not in "&|<>^();,'", "cmd.exe or PowerShell would act on it"
            words[-1], line = words[-1] + line[0], line[1:]
    return words


@pytest.mark.skipif(sys.platform == "win32", reason="It needs a POSIX shell")
@pytest.mark.parametrize("name", NAMES)
def test_a_printed_folder_comes_back_through_a_posix_shell(name):
    line = f"printf %s {as_typed('resume', name)}"
    typed = subprocess.check_output(["sh", "-c", line], encoding="utf-8")
    assert request_of([typed]).resume == name


def test_printed_commands_come_back_on_windows(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", "win32")
        whole, lines = shell_line(NAMES), [as_typed("resume", name) for name in NAMES]
    assert as_windows_splits(whole) == NAMES
    assert [request_of(as_windows_splits(line)).resume for line in lines] == NAMES


def test_the_single_quotes_that_cmd_hands_on_are_taken_off(capsys):
    assert main(["'resume=nowhere'"]) == 1
    assert "nowhere is not a folder" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("value", "paths"),
    [
        (r"\\server\share\a.csv", [r"\\server\share\a.csv"]),
        (r"\\\\server\\share\\a.csv", [r"\\server\share\a.csv"]),
        (r"'\\server\share\a.csv'", [r"\\server\share\a.csv"]),
        (r"\\my-nas.lab\x\a.csv,\\?\C:\b.csv", [r"\\my-nas.lab\x\a.csv", r"\\?\C:\b.csv"]),
        (r"[\\one\x\a.csv,\\two\x\b.csv]", [r"\\one\x\a.csv", r"\\two\x\b.csv"]),
        (r"C:\data\a.csv", [r"C:\data\a.csv"]),
    ],
)
def test_a_network_path_keeps_both_its_backslashes(value, paths):
    jobs = request_of([f"accidents.path={value}"], multirun=True).jobs
    given = [job.settings.accidents.path for job in jobs]
    given = given[0] if isinstance(given[0], list) else given
    assert given == [str(Path(path).absolute()) for path in paths]
    if "," not in value:
        assert request_of([f"resume={value}"]).resume == paths[0]


def test_hydra_starts_although_python_3_14_checks_help_texts(monkeypatch, capsys):
    def check(self, action):
        assert isinstance(action.help, str | None), "badly formed help string"

    def add_argument(self, *names, add=argparse.ArgumentParser.add_argument, **options):
        self._check_help(action := add(self, *names, **options))
        return action

    if sys.version_info < (3, 14):
        monkeypatch.setattr(argparse.ArgumentParser, "_check_help", check, raising=False)
        monkeypatch.setattr(argparse.ArgumentParser, "add_argument", add_argument)
    assert main(["--cfg=job", "rounds=7"]) == 0
    assert "rounds: 7" in capsys.readouterr().out
