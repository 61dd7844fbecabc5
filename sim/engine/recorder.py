"""Writing a run's tables: some after each round, and the rest at its end."""

from contextlib import ExitStack
from pathlib import Path

from agents.trading.books import Accounts
from agents.trading.reputation import Reputation
from agents.trading.rounds import Round
from agents.trading.sellers import Sellers
from learning import Federation
from sim.engine.checkpoint import Checkpoint
from sim.engine.preparation import Prepared
from sim.store import class_tables, map_tables
from sim.store.cover import write_cover
from sim.store.events import EventFiles
from sim.store.files import write_text
from sim.store.geography import Geography
from sim.store.round_tables import Row, rows_of
from sim.store.tensorboard import tensorboard_log


class Recorder:
    """Writes a run's results into its folder. `files` closes those that stay open.

    Attributes:
        events: Receives the world's events, or is None if `output.events` is false.
        malformed: How many updates so far held NaN or infinity, or had a wrong shape.
    """

    def __init__(
        self, folder: Path, prepared: Prepared, checkpoint: Checkpoint, files: ExitStack
    ) -> None:
        self.folder, self.checkpoint, self._prepared = folder, checkpoint, prepared
        dataset, output = prepared.dataset, prepared.fitted.settings.output
        self.events = None
        if output.events:
            self.events = EventFiles(folder, prepared.terrain, dataset.train_rows, files)
        self._log = files.enter_context(tensorboard_log(folder)) if output.tensorboard else None
        self._places, self._mix = Geography(dataset.inputs), class_tables.ClassMix(dataset.train)
        self.malformed, self._market = 0, True
        # The map of ζ shows the last round that selected a vehicle.
        self._example: Round | None = None

    def add(self, accounts: Accounts, row: Row) -> None:
        """Add a round and its `row` of rounds.csv to the tables, and move the checkpoint on."""
        done = accounts.round
        self.checkpoint.record(done.number, {"rounds": [row], **rows_of(accounts, self._places)})
        self._mix.add(accounts)
        self.malformed += done.aggregation.malformed
        self._market = done.deal.menu.priced
        if done.outcomes:
            self._example = done
        if self._log:
            self._log(row)

    def finish(self, sellers: Sellers, reputation: Reputation, federation: Federation) -> None:
        """Write the last events, the map, the tables that the report draws, and the model."""
        folder, places, world = self.folder, self._places, sellers.world
        dataset = self._prepared.dataset
        if self.events:
            self.events.flush()
            rows = ["record", *map(str, dataset.test_rows), ""]
            write_text(folder / "test_records.csv", "\n".join(rows))
        places.save(folder)
        map_tables.write_vehicles(folder, sellers, reputation, self._market)
        map_tables.write_routes(folder, world, places)
        map_tables.write_qoi(folder, self._example, world, places)
        chances = federation.probabilities()
        if dataset.test.positive_classes:
            map_tables.write_severity(folder, dataset.test, chances, places)
        self._mix.write(folder, dataset.test, chances)
        class_tables.write_class_map(folder, dataset.train, world.terrain.records, places)
        class_tables.write_samples(folder, dataset.train)
        if survey := self._prepared.fitted.workload.survey:
            write_cover(folder, survey.cover, places)
        federation.save(folder / "model.safetensors")
