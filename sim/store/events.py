"""The world's events, streamed to Parquet."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from agents.mobility import WorldInputs
from agents.world.fleet import EventBatch
from sim.store.files import replacing

ROW_GROUP_SIZE = 500_000


class EventFiles:
    """Writes the visits, links and observations. Call it with each batch of events.

    `train_rows` gives each training record's row among all records. The files appear when `stack`
    closes without an error.
    """

    def __init__(
        self, folder: Path, terrain: WorldInputs, train_rows: np.ndarray, stack: ExitStack
    ) -> None:
        self._folder, self._stack, self._train_rows = folder, stack, train_rows
        self._codes = pa.array(terrain.districts["code"].tolist(), pa.string())
        self._district = terrain.records["district"].to_numpy(np.int64)
        self._writers: dict[str, Any] = {}
        self._waiting: dict[str, list[Any]] = {"visits": [], "links": [], "observations": []}

    def __call__(self, events: EventBatch) -> None:
        vehicle, district, enter, leave, moving = events.visits.T
        self._add(
            "visits",
            vehicle=vehicle.astype(np.int32),
            district=self._codes.take(district.astype(np.int64)),
            enter=enter,
            leave=leave,
            moving=moving > 0,
        )
        vehicle, time, connected = events.links.T
        self._add("links", vehicle=vehicle.astype(np.int32), time=time, connected=connected > 0)
        seen = events.sightings
        self._add(
            "observations",
            vehicle=seen.vehicle,
            time=seen.time,
            district=self._codes.take(self._district[seen.record]),
            record=self._train_rows[seen.record],
        )

    def flush(self) -> None:
        """Write the events that are still waiting for their row group to fill."""
        for name in self._waiting:
            self._write(name)

    def _add(self, name: str, **columns: Any) -> None:
        self._waiting[name].append(pa.table(columns))
        if sum(map(len, self._waiting[name])) >= ROW_GROUP_SIZE:
            self._write(name)

    def _write(self, name: str) -> None:
        if not self._waiting[name]:
            return
        table, self._waiting[name] = pa.concat_tables(self._waiting[name]), []
        if name not in self._writers:
            partial = self._stack.enter_context(replacing(self._folder / f"{name}.parquet"))
            writer = pq.ParquetWriter(partial, table.schema, use_dictionary=["vehicle", "district"])
            self._writers[name] = self._stack.enter_context(writer)
        self._writers[name].write_table(table)
