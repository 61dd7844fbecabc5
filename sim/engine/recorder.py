"""Writing a run's tables: some after each round, and the rest at its end."""

from dataclasses import dataclass
from pathlib import Path

from agents.reputation import Reputation
from agents.rounds import Aggregation, Round
from agents.sellers import Sellers
from learning import Federation, Records
from sim.datasets.base import Dataset
from sim.store import class_tables, map_tables
from sim.store.checkpoint import Progress
from sim.store.events import EventFiles
from sim.store.files import write_text
from sim.store.geography import Geography
from sim.store.round_tables import rows_of
from sim.store.tensorboard import RoundLog


@dataclass(eq=False)
class Recorder:
    """Writes a run's results into its folder. `log` also receives each row of rounds.csv.

    Attributes:
        malformed: How many updates so far held NaN or infinity, or had a wrong shape.
    """

    folder: Path
    dataset: Dataset
    places: Geography
    progress: Progress
    sellers: Sellers
    log: RoundLog | None

    def __post_init__(self) -> None:
        self._mix = class_tables.ClassMix(self.dataset.train)
        self.malformed, self._market = 0, True
        # The map of ζ shows the last round that selected a vehicle.
        self._example: Round | None = None
        self._own_scores: dict[int, dict[str, float | None]] = {}

    def score(self, aggregation: Aggregation) -> None:
        """Take the user's own metrics of a new model, since its round may be recorded later."""
        self._own_scores[aggregation.number] = self.progress.own_scores()

    def add(self, done: Round) -> None:
        """Add a round to the growing tables, and move the checkpoint past it."""
        accounts = self.sellers.books.close(done)
        tables = rows_of(accounts, self.places, self.progress.model_bytes)
        tables["rounds"][0] |= self._own_scores.pop(done.number)
        self.progress.record(done.number, tables)
        self._mix.add(accounts)
        self.malformed += done.aggregation.malformed
        self._market = done.deal.menu.priced
        if done.outcomes:
            self._example = done
        if self.log:
            self.log(tables["rounds"][0])

    def finish(
        self, reputation: Reputation, federation: Federation, events: EventFiles | None
    ) -> None:
        """Write the last events, the map, the tables that the report draws, and the model."""
        folder, places, dataset, world = self.folder, self.places, self.dataset, self.sellers.world
        if events:
            events.flush()
            rows = ["record", *map(str, dataset.test_rows), ""]
            write_text(folder / "test_records.csv", "\n".join(rows))
        places.save(folder)
        map_tables.write_vehicles(folder, self.sellers, reputation, self._market)
        map_tables.write_routes(folder, world, places)
        map_tables.write_qoi(folder, self._example, world, places)
        chances = federation.probabilities()
        if isinstance(dataset.test, Records):
            map_tables.write_severity(folder, dataset.test, chances, places)
        self._mix.write(folder, dataset.test, chances)
        class_tables.write_class_map(folder, dataset.train, world.terrain.records, places)
        class_tables.write_samples(folder, dataset.train)
        federation.save(folder / "model.safetensors")
