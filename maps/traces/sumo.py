"""Reading SUMO's floating-car XML and the position of its network, as a stream."""

import gzip
import math
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

import pandas as pd

from maps.errors import InputError
from maps.io import limits
from maps.traces.gps import MAX_FIXES

_BLOCK = 2**20
_MAX_SILENT_BLOCKS = 16
_FIXES_PER_CHUNK = 200_000

Element = tuple[str, dict[str, str]]


def is_xml(file: Path) -> bool:
    return ".xml" in [suffix.lower() for suffix in file.suffixes] or file.suffix.lower() == ".fcd"


def sumo_fixes(file: Path, dropped: Counter[str]) -> pd.DataFrame:
    """The fixes in the file's own coordinates, in the form that `gps_fixes` gives."""
    elements = _elements(file)
    if (root := next(elements)[0]) != "fcd-export":
        raise InputError(
            f"{file} is a <{root}> file, not floating-car data. "
            "Write a trace with sumo --fcd-output; a network goes in trace.network."
        )
    time, fixes, chunks = math.nan, [], []
    for tag, attributes in elements:
        if tag == "vehicle":
            x, y = _number(attributes.get("x", "")), _number(attributes.get("y", ""))
            fixes.append((attributes.get("id"), time, x, y))
            if len(fixes) == _FIXES_PER_CHUNK:
                chunks.append(_chunk(fixes))
                limits.check(file.name, len(chunks) * _FIXES_PER_CHUNK, MAX_FIXES, "fixes")
                fixes = []
        elif tag == "timestep":
            time = _seconds(attributes.get("time", ""))
        elif tag in ("person", "container"):
            dropped["not a vehicle"] += 1
    if fixes:
        chunks.append(_chunk(fixes))
    if not chunks:
        raise InputError(f"{file} holds no vehicle. Check the routes and times given to SUMO.")
    table = pd.concat(chunks, ignore_index=True).assign(ahead=math.nan)
    table.attrs = {"axes": "local", "dated": False}
    return table


def network_location(file: Path) -> tuple[list[float], str | None]:
    """A network's offset, and its projection if it has one."""
    for tag, attributes in _elements(file):
        if tag == "location":
            offset = [_number(part) for part in attributes.get("netOffset", "").split(",")[:2]]
            projection = attributes.get("projParameter", "!")
            if len(offset) == 2 and math.isfinite(sum(offset)):
                return offset, None if projection in ("!", "-") else projection
    raise InputError(
        f"trace.network: {file} has no <location> with a netOffset. Give SUMO's .net.xml file."
    )


def _chunk(fixes: list[tuple[str | None, float, float, float]]) -> pd.DataFrame:
    return pd.DataFrame(fixes, columns=["vehicle", "time", "x", "y"])


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _seconds(text: str) -> float:
    """Plain seconds, or the [days:]hours:minutes:seconds of --human-readable-time."""
    parts = reversed(text.split(":"))
    return sum(
        _number(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False)
    )


def _elements(file: Path) -> Iterator[Element]:
    """Each opening tag. No tree is built, and no entity is expanded."""

    def refuse_entities(*_: object) -> None:
        raise InputError(f"{file} declares XML entities, which SUMO never writes. Remove them.")

    found: list[Element] = []
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: found.append((tag, attributes))
    parser.EntityDeclHandler = refuse_entities
    silent = 0
    try:
        for block in _blocks(file):
            parser.Parse(block, False)
            silent = 0 if found else silent + 1
            if silent > _MAX_SILENT_BLOCKS:
                raise InputError(
                    f"{file} runs for over {_MAX_SILENT_BLOCKS} MB without a tag. "
                    "Give a file as SUMO wrote it."
                )
            yield from found
            found.clear()
        parser.Parse(b"", True)
        yield from found
    except (expat.ExpatError, OSError, EOFError, LookupError, zlib.error) as error:
        raise InputError(
            f"{file} cannot be read as XML ({error}). If it was cut off, let SUMO finish it."
        ) from error


def _blocks(file: Path) -> Iterator[bytes]:
    with file.open("rb") as raw:
        stream = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
        while block := stream.read(_BLOCK):
            limits.check_unpacked(file.name, stream.tell(), raw.tell())
            yield block
