"""Find the columns of a table that say where each row happened, and read them as points."""

import re
from collections.abc import Iterator

import numpy as np

from maps.districts.grid import share_in_britain
from maps.errors import InputError
from maps.io.coordinates import SYSTEM_NAMES, Points
from maps.io.crs import DEGREES, NATIONAL_GRID, parse_crs, transform
from maps.io.table import header_key, words_of
from sim.datasets.table.reading import StackedTable

# A pair of headers is the same but for these parts, as Start_Lng and Start_Lat are.
_DEGREES = (r"lon(?:gitud(?:e|ine)?|g)?|lng", r"lat(?:itud(?:e|ine)?)?")
_GRID = (r"eastings?", r"northings?")
_AXES = (r"\bx|x\b", r"\by|y\b")
_SAYS_DEGREES = re.compile("wgs|4326|gps")


def find_points(
    table: StackedTable, notes: list[str], *, x: str | None, y: str | None, crs: str | None
) -> Points | None:
    """Read each row's position, or return None and add a note that says why there are none.

    Args:
        table: The table.
        notes: A list that gains a sentence on each guess.
        x: The column of longitudes or eastings. Without it, the pair is found by its headers.
        y: The column of latitudes or northings.
        crs: Their system. Without it, they are degrees, the British grid or plain metres.

    Raises:
        InputError: Only one column is named, or the named ones do not fit.
    """
    if (x is None) != (y is None):
        raise InputError("dataset.x and dataset.y go together. Name both columns, or neither.")
    system = None if crs is None else parse_crs(crs, setting="dataset.crs")
    if x is not None and y is not None:
        pair = table.column(x, "dataset.x"), table.column(y, "dataset.y")
        if not (points := _read(table, pair)):
            raise InputError(
                f"dataset.x, dataset.y: no row of {table.name} has numbers in both {pair[0]} and "
                f"{pair[1]}. Name the columns of coordinates."
            )
        return _as(points, system) if system else _guess_system(points, pair, notes)

    degrees, grid, axes = (
        next(((pair, p) for pair in _pairs(table, *parts) if (p := _read(table, pair))), None)
        for parts in (_DEGREES, _GRID, _AXES)
    )
    if system:
        if not (found := (degrees or axes) if system.is_geographic else (grid or axes)):
            raise InputError(
                f"dataset.crs: no columns of {table.name} were recognised as coordinates in "
                f"{crs}. Name them with dataset.x and dataset.y, or leave dataset.crs out."
            )
        notes.append(_taken(found[0], f"coordinates in {crs}"))
        return _as(found[1], system)
    if degrees and not _are_degrees(degrees[1]):
        notes.append(
            f"{' and '.join(degrees[0])} are not longitudes and latitudes in degrees, as they "
            f"run over {degrees[1].extent().replace(' m', '')}. Check dataset.x, dataset.y and "
            "dataset.crs."
        )
        degrees = None
    metres = grid or axes
    in_degrees = _as(degrees[1], DEGREES) if degrees else None
    if metres and _is_british(metres[1], in_degrees):
        notes.append(_taken(metres[0], SYSTEM_NAMES[NATIONAL_GRID]))
        return _filled(_as(metres[1], NATIONAL_GRID), in_degrees)
    if degrees:
        return _guess_system(degrees[1], degrees[0], notes)
    if grid:
        return _guess_system(grid[1], grid[0], notes)
    for pair in _pairs(table, *_AXES):
        points = _read(table, pair)
        if points and _SAYS_DEGREES.search(header_key(pair[0])) and _are_degrees(points):
            return _guess_system(points, pair, notes)
    if axes:
        notes.append(
            f"If {' and '.join(axes[0])} are coordinates, give their system with dataset.crs, "
            "such as EPSG:4326 for degrees."
        )
    return None


def _pairs(table: StackedTable, across: str, up: str) -> Iterator[tuple[str, str]]:
    """Yield the pairs of headers that differ only in holding these two patterns."""
    spelled = {
        name: " ".join(words_of(name)) for name in table.frame.columns if name != table.label
    }

    def by_rest(pattern: str) -> dict[str, str]:
        found: dict[str, str] = {}
        for name, words in spelled.items():
            for match in re.finditer(pattern, words):
                found.setdefault(f"{words[: match.start()]}*{words[match.end() :]}", name)
        return found

    second = by_rest(up)
    return ((name, second[rest]) for rest, name in by_rest(across).items() if rest in second)


def _read(table: StackedTable, pair: tuple[str, str]) -> Points | None:
    """Read two columns as plain metres, or return None if no row has a position."""
    points = Points(table.numbers(pair[0]), table.numbers(pair[1]), None, table.name)
    points = points.without_placeholders()
    return points if points.known.any() else None


def _as(points: Points, crs: object) -> Points:
    """Return the same positions as being in a system. In degrees, impossible ones are unknown."""
    x, y = points.x, points.y
    if parse_crs(str(crs), setting="dataset.crs").is_geographic:
        if not _are_degrees(points):
            raise InputError(
                f"dataset.crs: the coordinates of {points.name} are not degrees, as they run over "
                f"{points.extent().replace(' m', '')}. Give their own system, and check that "
                "dataset.x is the longitude."
            )
        x, y = (np.where(points.valid_as_degrees, v, np.nan) for v in (x, y))
    return Points(x, y, str(crs), points.name)


def _guess_system(points: Points, pair: tuple[str, str], notes: list[str]) -> Points:
    """Take coordinates for degrees, else for the British grid, else for plain metres."""
    system = (
        DEGREES if _are_degrees(points) else NATIONAL_GRID if _is_british(points, None) else None
    )
    notes.append(_taken(pair, SYSTEM_NAMES[system] if system else "plain metres"))
    return _as(points, system) if system else points


def _are_degrees(points: Points) -> bool:
    """Tell whether most of the known positions could be longitudes and latitudes."""
    return bool(2 * points.valid_as_degrees.sum() > points.known.sum())


def _is_british(metres: Points, degrees: Points | None) -> bool:
    """Tell whether metres lie in Britain on its grid, and any degrees beside them do too."""
    in_britain = share_in_britain(_as(metres, NATIONAL_GRID)) >= 0.9
    return in_britain and (degrees is None or share_in_britain(degrees) >= 0.5)


def _filled(grid: Points, degrees: Points | None) -> Points:
    """Give the rows that have no grid reference the position of their degrees."""
    if degrees is not None:
        gaps = np.isnan(grid.x) & ~np.isnan(degrees.x)
        grid.x[gaps], grid.y[gaps] = transform(degrees.x[gaps], degrees.y[gaps], DEGREES, grid.crs)
    return grid


def _taken(pair: tuple[str, str], meaning: str) -> str:
    return (
        f"{pair[0]} and {pair[1]} are taken for {meaning}. If that is wrong, set dataset.x, "
        "dataset.y and dataset.crs."
    )
