"""A radio link to the nearest base station, with path loss, shadowing and Shannon's rate."""

from dataclasses import dataclass
from math import log, log10
from typing import Annotated, Literal

import geopandas as gpd
import numpy as np
from annotated_types import Ge, Le, Lt
from numpy.typing import NDArray

from agents.channels.base import Channel, ChannelDescription
from agents.channels.path_loss import MODELS
from agents.channels.shadowing import Shadowing
from agents.channels.sites import Grid, Sites
from agents.common.arrays import Floats
from agents.mobility import WorldInputs
from maps.stations.load import StationFile, load_stations

THERMAL_NOISE_DBM = -174.0  # in one hertz
CITY_SPACING_M, COUNTRY_SPACING_M = 500.0, 2000.0
LARGEST_CITY_M2 = 2500e6
LONGEST_RANGE_M = 100_000
_BLOCK = 16_384  # Points are taken in blocks whose arrays fit in the processor's cache.

Decibels = Annotated[float, Ge(-200), Le(200)]


@dataclass(kw_only=True, eq=False)
class Stations(Channel):
    """Base stations or roadside units, from a file or on a grid. A vehicle uses the nearest.

    All stations share one field of shadowing, so the nearest is also the one with the least loss.

    Attributes:
        path: A table or a map of the stations, or several. Without it, they stand on a grid.
        crs: The file's coordinate system, such as "EPSG:27700". It overrules the file's own.
        columns: The header or position from 1 of each coordinate, or the fields in order for a
            table with no header. By default they are found by their headers.
        layer: The layer to read, if the file has several layers of points.
        spacing_m: The distance between the grid's stations. None follows the size of the map.
        missing: The share of the grid's stations that is left out, at random by the run's seed.
        path_loss: The model of 3GPP TR 36.885 ("v2i"), or TR 38.901's for town or country.
        frequency_ghz: The carrier's frequency, for "uma" and "rma".
        in_sight: Whether a vehicle has a line of sight to its station, for "uma" and "rma".
        shadowing_db: The standard deviation of the shadowing. None is that of the model.
        decorrelation_m: The distance at which its correlation is 1/e. None is that of the model.
        bandwidth_mhz: The band of one station, which its transfers share.
        vehicle_dbm: The power at which a vehicle sends.
        noise_figure_db: The noise that the receiver adds.
        min_snr_db: Below this ratio of signal to noise there is no link.
        resolution_m: The metres between the points of a route at which cover is tested.
        file: What `prepare` read from `path`, or None for a grid.
        grid_spacing_m: The spacing that `prepare` used, or None for a file.
        notes: Its sentences on each guess.
    """

    path: str | list[str] | None = None
    crs: str | None = None
    columns: dict[str, str | int | None] | list[str | None] | None = None
    layer: str | None = None
    spacing_m: Annotated[float, Ge(1), Le(1e7)] | None = None
    missing: Annotated[float, Ge(0), Lt(1)] = 0.0
    path_loss: Literal["v2i", "uma", "rma"] = "v2i"
    frequency_ghz: Annotated[float, Ge(0.1), Le(100)] = 2.0
    in_sight: bool = False
    shadowing_db: Annotated[float, Ge(0), Le(50)] | None = None
    decorrelation_m: Annotated[float, Ge(1), Le(1e6)] | None = None
    bandwidth_mhz: Annotated[float, Ge(1e-6), Le(1e6)] = 1.0
    vehicle_dbm: Decibels = 23.0
    noise_figure_db: Annotated[float, Ge(0), Le(200)] = 5.0
    min_snr_db: Decibels = -5.0
    resolution_m: Annotated[float, Ge(0.1), Le(1e6)] | None = None

    def prepare(self, terrain: WorldInputs, rng: np.random.Generator) -> None:
        """Place the stations on the map, and draw the shadowing."""
        holes_seed, shadowing_seed = rng.integers(2**63, size=2).tolist()
        model = MODELS[self.path_loss]
        db, metres = model.shadowing_in_sight if self.in_sight else model.shadowing_out_of_sight
        db = db if self.shadowing_db is None else self.shadowing_db
        metres = self.decorrelation_m or metres
        self._shadowing = Shadowing(db, metres, shadowing_seed) if db else None
        self.file: StationFile | None = None
        self.grid_spacing_m: float | None = None
        self.notes: list[str] = []
        if self.path is None:
            self._sites = self._lay_grid(terrain.districts, holes_seed)
        else:
            # Shadowing seldom lowers the loss by more than three standard deviations.
            self._sites = self._read_file(self.path, terrain.districts, self.range_m(3 * db))

    def rates(self, points: Floats) -> Floats:
        """Return Shannon's rate at each point in megabits a second, or 0 below `min_snr_db`."""
        return self._rates(points, self._shadowing)

    def cover(self, points: Floats) -> Floats:
        """Return the rates without shadowing, which the provider's map does not show."""
        return self._rates(points, None)

    def stations(self, points: Floats) -> NDArray[np.intp]:
        """Return the number of the nearest station to each point."""
        return self._sites.nearest(points)[1]

    def sites(self) -> Floats:
        """Return where the stations stand, with a row for each."""
        return self._sites.points

    def snr_db(self, metres: Floats) -> Floats:
        """Return the ratio of signal to noise, in dB, before shadowing.

        Args:
            metres: Distances from a mast, along the ground.
        """
        noise_dbm = THERMAL_NOISE_DBM + 10 * log10(self.bandwidth_mhz * 1e6) + self.noise_figure_db
        loss = MODELS[self.path_loss].loss(metres, self.frequency_ghz, self.in_sight)
        return self.vehicle_dbm - noise_dbm - loss

    def range_m(self, gain_db: float = 0.0) -> float:
        """Return how many metres a station reaches, up to 100 km.

        Args:
            gain_db: The signal that shadowing adds, in dB.
        """
        metres = np.r_[0, np.geomspace(1, LONGEST_RANGE_M, 2000)]
        return float(np.interp(-self.min_snr_db, -self.snr_db(metres) - gain_db, metres))

    @property
    def self_description(self) -> ChannelDescription:
        """Where the stations came from, how far one reaches, and the settings that would help."""
        file, range_m, at_mast = self.file, self.range_m(), self.snr_db(np.zeros(1))[0]
        dropped, hashes = (file.dropped, file.hashes) if file else ({}, {})
        more_cover = (
            "add stations (channel.spacing_m, channel.path), raise channel.vehicle_dbm or lower "
            "channel.min_snr_db"
        )
        why = f"A station reaches about {range_m:,.0f} m. To cure it, {more_cover}."
        if at_mast < self.min_snr_db:
            why = (
                f"Even at the foot of a mast the SNR is {at_mast:.1f} dB before shadowing, and a "
                f"link needs {self.min_snr_db:g} dB. Raise channel.vehicle_dbm, or lower "
                "channel.bandwidth_mhz, channel.noise_figure_db or channel.min_snr_db."
            )
        return ChannelDescription(
            more_cover=more_cover,
            more_speed="channel.bandwidth_mhz",
            why_no_cover=why,
            facts={
                "read": len(self.sites()) + sum(dropped.values()) if file else None,
                "dropped": dropped,
                "spacing_m": self.grid_spacing_m,
                "range_m": round(range_m),
            },
            hashes={f"stations {name}": value for name, value in hashes.items()},
            notes=list(self.notes),
        )

    def _lay_grid(self, districts: gpd.GeoDataFrame, seed: int) -> Sites:
        city = districts.area.sum() <= LARGEST_CITY_M2
        self.grid_spacing_m = self.spacing_m or (CITY_SPACING_M if city else COUNTRY_SPACING_M)
        if not self.spacing_m:
            self.notes.append(
                f"The stations stand on a grid, {self.grid_spacing_m:,.0f} m apart. Set "
                "channel.spacing_m for another, or give real ones with channel.path."
            )
        return Grid(districts, self.grid_spacing_m, self.missing, seed)

    def _read_file(
        self, path: str | list[str], districts: gpd.GeoDataFrame, range_m: float
    ) -> Sites:
        self.file = load_stations(
            path, districts, range_m=range_m, crs=self.crs, columns=self.columns, layer=self.layer
        )
        self.notes += self.file.notes
        return Sites(self.file.points)

    def _rates(self, points: Floats, shadowing: Shadowing | None) -> Floats:
        rates = np.empty(len(points))
        for start in range(0, len(points), _BLOCK):
            block = points[start : start + _BLOCK]
            snr_db = self.snr_db(self._sites.nearest(block)[0])
            if shadowing:
                snr_db -= shadowing.at(block)
            shannon = self.bandwidth_mhz / log(2) * np.log1p(np.exp(snr_db * (log(10) / 10)))
            rates[start : start + _BLOCK] = np.where(snr_db >= self.min_snr_db, shannon, 0.0)
        return rates
