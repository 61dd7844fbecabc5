"""Read SUMO's floating-car XML as a stream, and find where its network lies on Earth."""

import gzip
import itertools
import math
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

import pandas as pd

from maps.errors import InputError
from maps.io import limits

_BLOCK = 2**20
_MAX_BLOCKS_WITHOUT_TAG = 16
_FIXES_PER_CHUNK = 200_000

Element = tuple[str, dict[str, str]]  # (tag, attributes)
Fix = tuple[str | None, float, float, float]  # (vehicle, seconds, x, y)


def is_xml(file: Path) -> bool:
    """Tell by its extension whether a file is XML, which may be gzipped."""
    return ".xml" in [suffix.lower() for suffix in file.suffixes] or file.suffix.lower() == ".fcd"


def read_fixes(file: Path, dropped: Counter[str]) -> pd.DataFrame:
    """Read the fixes in the form that `gps.read_fixes` gives, with the axes "local".

    Args:
        file: The output of `sumo --fcd-output`.
        dropped: A count of dropped fixes by reason, to which people and containers are added.

    Raises:
        InputError: The file is damaged, is other XML, or has no vehicle or too many fixes.
    """
    elements = _elements(file)
    if (root := next(elements)[0]) != "fcd-export":
        raise InputError(
            f"{file} is a <{root}> file, not floating-car data. "
            "Write a trace with sumo --fcd-output; a network goes in trace.network."
        )
    fixes, chunks = _vehicle_fixes(elements, dropped), []
    # Frames take far less memory than tuples, so the fixes are converted as they come.
    while chunk := list(itertools.islice(fixes, _FIXES_PER_CHUNK)):
        chunks.append(pd.DataFrame(chunk, columns=["vehicle", "time", "x", "y"]))
        limits.check(file.name, sum(map(len, chunks)), limits.FIXES, "fixes")
    if not chunks:
        raise InputError(f"{file} holds no vehicle. Check the routes and times given to SUMO.")
    table = pd.concat(chunks, ignore_index=True).assign(utc_offset=math.nan)
    table.attrs = {"axes": "local", "dated": False}
    return table


def network_location(file: Path) -> tuple[list[float], str | None]:
    """Return a network's netOffset in metres, and its PROJ string if it has one.

    Raises:
        InputError: The file is not a SUMO network.
    """
    for tag, attributes in _elements(file):
        if tag == "location":
            offset = [_number(part) for part in attributes.get("netOffset", "").split(",")[:2]]
            projection = attributes.get("projParameter", "!")
            if len(offset) == 2 and math.isfinite(sum(offset)):
                return offset, None if projection in ("!", "-") else projection
    raise InputError(
        f"trace.network: {file} has no <location> with a netOffset. Give SUMO's .net.xml file."
    )


def _vehicle_fixes(elements: Iterator[Element], dropped: Counter[str]) -> Iterator[Fix]:
    """Yield each vehicle's fix, and count the people and containers as dropped."""
    time = math.nan
    for tag, attributes in elements:
        if tag == "vehicle":
            x, y = _number(attributes.get("x", "")), _number(attributes.get("y", ""))
            yield attributes.get("id"), time, x, y
        elif tag == "timestep":
            time = _seconds(attributes.get("time", ""))
        elif tag in ("person", "container"):
            dropped["not a vehicle"] += 1


def _number(text: str) -> float:
    """Parse a number, or return NaN."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def _seconds(text: str) -> float:
    """Parse plain seconds, or the [days:]hours:minutes:seconds of --human-readable-time."""
    parts = zip(reversed(text.split(":")), (1, 60, 3600, 86400), strict=False)
    return sum(_number(part) * unit for part, unit in parts)


def _elements(file: Path) -> Iterator[Element]:
    """Yield each opening tag with its attributes, without building a tree or expanding entities."""

    def refuse_entities(*_: object) -> None:
        raise InputError(f"{file} declares XML entities, which SUMO never writes. Remove them.")

    found: list[Element] = []
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: found.append((tag, attributes))
    parser.EntityDeclHandler = refuse_entities
    without_tag = 0
    try:
        for block in _blocks(file):
            parser.Parse(block, False)
            without_tag = 0 if found else without_tag + 1
            if without_tag > _MAX_BLOCKS_WITHOUT_TAG:
                raise InputError(
                    f"{file} runs for over {_MAX_BLOCKS_WITHOUT_TAG} MB without a tag. "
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
    """Yield a file's bytes in blocks, unpacked if it is gzipped."""
    with file.open("rb") as raw:
        stream = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
        while block := stream.read(_BLOCK):
            limits.check_unpacked(file.name, stream.tell(), raw.tell())
            yield block
