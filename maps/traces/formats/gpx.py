"""Read GPX, in which each track is a vehicle."""

from collections import Counter
from collections.abc import Iterator
from xml.parsers import expat

import pandas as pd

from maps.io.archives import Source
from maps.io.formats import markup
from maps.traces.raw import NoTraceError, RawTrace, gather

ROOT = "gpx"

_LONGEST_TEXT = 200  # characters of a name or a time
_POINTS_PER_CHUNK = 200_000


def read(source: Source, stem: str) -> RawTrace:
    """Read the points of all tracks. A track with no name is called `stem`, after its file."""
    tracks = _Tracks()
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = tracks.start, tracks.end
    parser.CharacterDataHandler = tracks.add_text

    def chunks() -> Iterator[pd.DataFrame]:
        for _ in markup.feed(source, parser):
            if len(tracks.points) >= _POINTS_PER_CHUNK:
                yield tracks.take_points()
        yield tracks.take_points()

    fixes = gather(source.name, chunks())
    if not fixes["stamp"].ne("").any():
        raise NoTraceError(f"{source.name} has no <time> in its points, so it is only a route.")
    uses, names = Counter[str](), []
    for name in (name or stem for name in tracks.names):
        uses[name] += 1
        names.append(name if uses[name] == 1 else f"{name} ({uses[name]})")
    fixes["vehicle"] = pd.array(names, dtype="str").take(fixes["vehicle"].to_numpy())
    return RawTrace(
        source.name, fixes, "degrees", dropped=+Counter({"not in a track": tracks.others})
    )


class _Tracks:
    """The handlers of an XML parser, which collect the names and points of tracks."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.points: list[tuple[int, str, float, float]] = []
        self.others = 0  # Waypoints and the points of routes are not movement.
        self._open: list[str] = []
        self._text = self._time = ""
        self._position = (0.0, 0.0)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        """Handle an opening tag."""
        self._open.append(tag := tag.rpartition(":")[2])
        self._text = ""
        if tag == "trk":
            self.names.append("")
        elif tag == "trkpt" and self.names:
            longitude, latitude = attributes.get("lon", ""), attributes.get("lat", "")
            self._position, self._time = (markup.number(longitude), markup.number(latitude)), ""
        elif tag in ("trkpt", "wpt", "rtept"):
            self.others += 1

    def add_text(self, text: str) -> None:
        """Handle the text between tags."""
        self._text = (self._text + text).lstrip()[:_LONGEST_TEXT]

    def end(self, _: str) -> None:
        """Handle a closing tag."""
        tag = self._open.pop()
        if tag == "trkpt" and self.names:
            self.points.append((len(self.names) - 1, self._time, *self._position))
        elif tag == "time" and self._open[-1:] == ["trkpt"]:
            self._time = self._text.strip()
        elif tag == "name" and self._open[-1:] == ["trk"]:
            self.names[-1] = self._text.strip()

    def take_points(self) -> pd.DataFrame:
        """Return the points so far as a frame, in which a vehicle is the number of its track."""
        frame = pd.DataFrame(self.points, columns=["vehicle", "stamp", "x", "y"])
        self.points = []
        return frame.astype({"vehicle": int, "stamp": "str", "x": float, "y": float})
