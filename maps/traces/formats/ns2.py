"""Read an ns-2 movement file, as SUMO's traceExporter, BonnMotion and setdest write it.

After `setdest x y speed`, a node drives straight towards that point until it arrives or gets its
next command. It exists from its first command to its last arrival. Nothing in the file is run.
"""

import math
import re
from array import array
from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from maps.io import limits
from maps.io.archives import Source
from maps.io.formats import delimited
from maps.traces.raw import NoTraceError, RawTrace

SUFFIXES = (".tcl", ".ns2", ".ns_movements")

_NUMBER = r"([-+]?(?:\d{1,12}(?:\.\d{0,40})?|\.\d{1,40})(?:[eE](?:-\d{1,3}|\+?0?\d))?)"
_COMMAND = re.compile(
    rf'^[ \t]*(?:\$ns_? +at +{_NUMBER} +"? ?\\?)?\$node_\((\w{{1,40}})\) +'
    rf"(?:setdest +{_NUMBER} +{_NUMBER} +{_NUMBER}|set +([XYZ])_ +{_NUMBER}) *"
    r'(?(1)"|(?:[;#]|$))',
    re.MULTILINE | re.ASCII,
)
_MOVEMENT = re.compile(r"^[ \t]*\$(?:node_|[^\n#]{0,100}\$node_)", re.MULTILINE)
_BEFORE_START = -math.inf  # The time of a position that is set outside any `at`.
_JUMP_SECONDS = 0.001  # A node that is set elsewhere gets there in this time.
# SUMO's export gives a command a second, and arrives just before the next. That is no stop.
_SHORTEST_STOP = 1.0  # seconds
_SLOWEST = 1e-6  # metres a second


def recognises(source: Source) -> bool:
    """Tell by its first lines or its extension whether a file holds ns-2 commands."""
    text = delimited.start_as_text(source.start)
    return bool(_MOVEMENT.search(text)) or source.name.lower().endswith(SUFFIXES)


def read(source: Source) -> RawTrace:
    """Follow each node's commands, with a fix wherever it starts, turns or stops."""
    commands, unreadable = _read_commands(source)
    nodes, counts, fixes = list(commands), [], array("d")
    for node in nodes:
        before = len(fixes)
        _follow(commands.pop(node), fixes)
        counts.append((len(fixes) - before) // 3)
        limits.check(source.name, len(fixes) // 3, limits.FIXES, "fixes")
    if not fixes:
        raise NoTraceError(f"{source.name} has no node with a position (set X_ and set Y_).")
    table = pd.DataFrame(np.reshape(fixes, (-1, 3)), columns=["time", "x", "y"])
    table["vehicle"] = pd.array(nodes, dtype="str").take(np.repeat(np.arange(len(nodes)), counts))
    dropped = +Counter({"unreadable command": unreadable, "node has no position": counts.count(0)})
    note = f"{source.name}: {unreadable:,} lines on nodes are not a whole set or setdest command."
    notes = [note] if unreadable else []
    return RawTrace(source.name, table, "local", continuous=True, dropped=dropped, notes=notes)


def _read_commands(source: Source) -> tuple[dict[str, "array[float]"], int]:
    """Return each node's commands, and the number of lines on nodes that cannot be read.

    A command is four numbers: time, x, y and speed. One that sets x or y has NaN for the others.
    """
    commands = defaultdict[str, "array[float]"](lambda: array("d"))
    lines = understood = 0
    encoding = delimited.wide_encoding(source.start)
    with source.open() as stream:
        for block in delimited.read_blocks(source.name, stream, encoding):
            text = block.decode().lstrip("\ufeff").replace("\r", "\n").replace("\t", " ")
            lines += len(_MOVEMENT.findall(text))
            limits.check(source.name, lines, limits.FIXES, "commands")
            for at, node, x, y, speed, axis, value in _COMMAND.findall(text):
                understood += 1
                if speed:
                    commands[node].extend((float(at or 0), float(x), float(y), float(speed)))
                elif axis != "Z":
                    place = (float(value), math.nan) if axis == "X" else (math.nan, float(value))
                    commands[node].extend((float(at) if at else _BEFORE_START, *place, math.nan))
    return commands, max(lines - understood, 0)


def _follow(commands: "array[float]", fixes: "array[float]") -> None:
    """Add the time, x and y of one node's fixes to `fixes`."""
    rows = np.reshape(commands, (-1, 4))
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    x = y = goal_x = goal_y = math.nan
    now = arrival = _BEFORE_START
    first = len(fixes)

    def add_fix(time: float) -> None:
        if time == _BEFORE_START or math.isnan(x + y):
            return
        if len(fixes) > first and fixes[-3] >= time:
            # A second fix at one time replaces the first.
            fixes[-2], fixes[-1] = x, y
        else:
            fixes.extend((time, x, y))

    for time, new_x, new_y, speed in map(np.ndarray.tolist, rows):
        is_jump = math.isnan(speed)
        if time > now:
            if arrival > time:
                share = (time - now) / (arrival - now)
                x, y = x + share * (goal_x - x), y + share * (goal_y - y)
            elif arrival > now:
                x, y = goal_x, goal_y
                if time - arrival >= _SHORTEST_STOP:
                    add_fix(arrival)
            if is_jump and len(fixes) > first:
                add_fix(time - _JUMP_SECONDS)
            now = time
        if is_jump:
            x, y = (x if math.isnan(new_x) else new_x), (y if math.isnan(new_y) else new_y)
            arrival = now
        else:
            goal_x, goal_y = new_x, new_y
            metres = math.hypot(goal_x - x, goal_y - y)
            arrival = now + metres / speed if speed > _SLOWEST and metres > 0 else now
        add_fix(now)
    if arrival > now:
        x, y = goal_x, goal_y
        add_fix(arrival)
    elif len(fixes) == first:
        add_fix(0.0)  # A node that never moves still counts as read.
