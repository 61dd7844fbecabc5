"""Quoting the commands that we print, so that they can be pasted into the user's shell."""

import re
import shlex
import sys
from collections.abc import Iterable


def shell_line(words: Iterable[str]) -> str:
    """Join the words of a command, each quoted for this system's shell if it needs that."""
    return " ".join(map(_for_windows if sys.platform == "win32" else _for_posix, words))


def _for_posix(word: str) -> str:
    # Hydra's own quotes are single, and are easiest to read inside double ones.
    readable = "'" in word and not re.search(r'["$`\\!]', word)
    return f'"{word}"' if readable else shlex.quote(word)


def _for_windows(word: str) -> str:
    """Use double quotes, the only kind that both cmd.exe and PowerShell know."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # Backslashes are doubled only before a quote, and the closing one counts.
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'


def without_shell_quotes(argument: str) -> str:
    """Take off the single quotes of 'seed=range(5)', which cmd.exe hands on to the program."""
    whole = re.fullmatch(r"'([^']+=.*)'", argument)
    return whole[1] if whole else argument
