"""Read a table of GPS fixes, each of which gives a vehicle's position at one time."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from maps.errors import InputError
from maps.io.cells import to_text
from maps.io.columns import ColumnFinder, ColumnSetting, describe_columns
from maps.io.coordinates import HEADERS
from maps.io.table import FILE, Table
from maps.traces.raw import Axes, RawTrace, from_table

# These headers may name a vehicle, but are trusted only where the fixes bear that out.
_LOOSE_VEHICLES = (
    "taxi cab cabid car bus truck driver device plate medallion node nodeid user userid uid track "
    "trip name"
)
# Each field may stand under any of these header keys, the likeliest first.
_HEADERS = {
    "vehicle": "vehicle vehicleid vehicleref vehid veh taxiid busid carid truckid deviceid unitid "
    f"driverid trackid trajectoryid tripid id {_LOOSE_VEHICLES}",
    "time": "recordedattime timestamp datetime timesteptime gpstime localtime time timeutc "
    "timestamputc recordedat unixtime epoch seconds ts t date timestampms timems milliseconds",
    "date": "date",
    **HEADERS,
    "x": f"x vehiclex {HEADERS['x']}",
    "y": f"y vehicley {HEADERS['y']}",
}
_POSITIONS: dict[Axes, tuple[str, str]] = {
    "degrees": ("longitude", "latitude"),
    "grid": ("easting", "northing"),
    "unstated": ("x", "y"),
}
_SHORT_FIELDS = {"lon": "longitude", "lat": "latitude"}
_TO_NAME = {"time": "time:COLUMN", "position": "longitude:COLUMN,latitude:COLUMN"}
_JOURNEYS = ("trackid", "trajectoryid", "tripid")
# Loggers that follow NMEA write degrees with no sign, and the hemisphere in a column of its own.
_HEMISPHERES = {"x": ("W", "ew", "londir", "lonew"), "y": ("S", "ns", "latdir", "latns")}


class GpsReader:
    """A reader of any table with a time and a position, by the user's `trace.columns` if set."""

    def __init__(self, columns: ColumnSetting) -> None:
        if isinstance(columns, Mapping):
            columns = {_SHORT_FIELDS.get(field, field): name for field, name in columns.items()}
        elif columns:
            columns = [_SHORT_FIELDS.get(field or "", field) for field in columns]
        self.finder = ColumnFinder("trace.columns", _HEADERS, columns)

    def fault_of(self, table: Table) -> str | None:
        """Say why a table is not a trace, in words that follow its name, or return None."""
        if fault := self.finder.fault(table):
            return fault
        found = self.finder.find(table)
        missing = ["time"] * ("time" not in found) + ["position"] * (not self._axes(found))
        if not missing:
            return None
        if not table.has_header and not self.finder.named:
            return (
                f"has a layout that is not known. {describe_columns(table)}. "
                "List them, as in 'trace.columns=[vehicle,time,longitude,latitude]'"
            )
        fields = ",".join(_TO_NAME[field] for field in missing)
        metres = " (x and y for metres)" * ("position" in missing)
        return (
            f"has no column for the {' or the '.join(missing)} under a known header. "
            f"{describe_columns(table)}. Name them, as in 'trace.columns={{{fields}}}'"
            f"{metres}, or list them if there is no header"
        )

    def names_vehicles(self, table: Table) -> bool:
        """Tell whether a table has a column that surely or probably holds the vehicle."""
        key = self.finder.find(table).get("vehicle")
        return bool(key) and ("vehicle" in self.finder.named or key not in _LOOSE_VEHICLES.split())

    def style_of(self, table: Table) -> tuple[int, bool]:
        """Describe how a table writes times and positions, so that only like ones are joined."""
        found = self.finder.find(table)
        x_key = found[_POSITIONS[self._axes(found) or "unstated"][0]]
        time, x = (next(filter(None, table.sample(key)), "") for key in (found["time"], x_key))
        whole = re.fullmatch(r"(\d+)([.,]\d*)?", time)
        digits = -1 if not whole else len(whole[1]) if len(whole[1]) > 9 else 0
        return digits, bool(re.match(r"-?\d{4}", x))

    def read(self, table: Table) -> RawTrace:
        """Read joined tables that `fault_of` accepts."""
        found = self.finder.find(table)
        axes = self._axes(found) or "unstated"
        x, y = (found[field] for field in _POSITIONS[axes])
        if x == y:
            raise InputError(f"trace.columns gives {table.written(x)} for both x and y.")
        times = {"stamp": found["time"]}
        if found.get("date", found["time"]) != found["time"]:
            times["date"] = found["date"]
        vehicles = self._vehicle_columns(table, found.get("vehicle"))
        if vehicles.get("vehicle") in _JOURNEYS and "vehicle" not in self.finder.named:
            self.finder.note_guess(table, "vehicle", vehicles["vehicle"])
        signs = {
            key: (axis, letter)
            for axis, (letter, *keys) in _HEMISPHERES.items()
            for key in keys
            if key in table.columns and axes == "degrees"
        }

        def chunks() -> Iterator[pd.DataFrame]:
            for chunk in table.chunks([x, y, FILE, *times.values(), *vehicles.values(), *signs]):
                fixes = {name: chunk[key] for name, key in times.items()}
                fixes |= {name: to_text(chunk[key]) for name, key in vehicles.items()}
                position = {"x": table.numbers(chunk[x]), "y": table.numbers(chunk[y])}
                for key, (axis, letter) in signs.items():
                    negative = to_text(chunk[key]).str.upper().isin([letter])
                    position[axis] = np.where(negative, -np.abs(position[axis]), position[axis])
                yield pd.DataFrame({**fixes, **position, "file": chunk[FILE]})

        raw = from_table(table, chunks(), axes)
        if "vehicle" not in vehicles:
            raw.rivals = {table.written(key): name for name, key in vehicles.items()}
            if "vehicle" in self.finder.named:  # The user says that no column holds it.
                raw.fixes["vehicle"] = raw.fixes["file"]
        return raw

    def _axes(self, found: Mapping[str, str]) -> Axes | None:
        """Return the kind of position that was found, preferring one that the user named."""
        whole = [axes for axes, pair in _POSITIONS.items() if set(pair) <= set(found)]
        named = [axes for axes in whole if set(_POSITIONS[axes]) & set(self.finder.named)]
        return next(iter(named + whole), None)

    def _vehicle_columns(self, table: Table, key: str | None) -> dict[str, str]:
        """Return the key of the vehicle's column as "vehicle", or else those that may hold it."""
        loose = [key for key in ["id", *_LOOSE_VEHICLES.split()] if key in table.columns]
        if key and ("vehicle" in self.finder.named or key not in loose):
            return {"vehicle": key}
        return {f"rival {key}": key for key in loose if "vehicle" not in self.finder.named}
