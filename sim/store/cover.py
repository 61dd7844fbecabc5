"""The files from which the report draws a channel: cover.npz and stations.csv."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sim.store.files import replacing, write_text
from sim.store.geography import Geography


class CoverRaster(NamedTuple):
    """A channel's rates on a raster over the map, and its stations.

    Attributes:
        centres: The cells' centres in the map's metres, as [rows, columns, 2], from the south-west.
        megabits: The rate at each, as [rows, columns]. It is 0 with no link, and NaN off the map.
        sites: Where the stations stand, as [stations, 2].
    """

    centres: NDArray[np.float64]
    megabits: NDArray[np.float64]
    sites: NDArray[np.float64]


def write_cover(folder: Path, cover: CoverRaster, places: Geography) -> None:
    """Write cover.npz, and stations.csv if the channel has stations."""
    degrees = places.degrees(cover.centres.reshape(-1, 2)).reshape(cover.centres.shape)
    with replacing(folder / "cover.npz") as partial, partial.open("wb") as file:
        np.savez_compressed(
            file,
            longitude=degrees[..., 0],
            latitude=degrees[..., 1],
            megabits=cover.megabits.astype(np.float32),
        )
    if len(cover.sites):
        table = pd.DataFrame(places.degrees(cover.sites), columns=["longitude", "latitude"])
        text = table.to_csv(index_label="station", lineterminator="\n")
        write_text(folder / "stations.csv", text)
