"""The fleet in simulated time. It depends on the seed and its own settings, never on a method."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import simpy
from numpy.typing import NDArray

from agents.errors import AgentError
from agents.garbage import rarely_collected
from agents.logs import Logs
from agents.mobility import Itinerary, Leg, Mobility, Terrain
from agents.qoi import Quota
from agents.seeds import own_random, stream
from agents.settings import DAY, MINUTE, FleetSettings, LinkSettings, LogSettings, QoiSettings
from agents.sightings import ENTER, LEAVE, Sensor, Sightings, time_of_week
from agents.vehicle import Steps, Surroundings, Vehicle

ROUTES_PER_KIND, LEGS_PER_ROUTE = 4, 600
# Vehicles never affect each other, so each cohort has a SimPy environment of its own and runs
# on to the provider's next step. One that fits the processor's cache is several times faster.
COHORT = 50


@dataclass(frozen=True, eq=False)
class Events:
    """What has happened since the last batch."""

    visits: NDArray[np.float64]  # vehicle, district, enter, leave, moving
    links: NDArray[np.float64]  # vehicle, time, connected
    sightings: Sightings


class World:
    """Vehicles, their links and their logs. `on_events` receives every event, in batches."""

    @rarely_collected()
    def __init__(
        self,
        terrain: Terrain,
        mobility: Mobility,
        *,
        seed: int,
        fleet: FleetSettings = FleetSettings(),
        link: LinkSettings = LinkSettings(),
        log: LogSettings = LogSettings(),
        qoi: QoiSettings = QoiSettings(),
        on_events: Callable[[Events], None] | None = None,
    ) -> None:
        self.env = simpy.Environment()
        self.terrain, self._on_events = terrain, on_events
        districts, records = len(terrain.districts), terrain.records
        self.quota = Quota.fit(qoi, districts=districts, training_records=len(records))
        self._around = _surroundings(self.env, terrain, link)
        self.bytes_per_second = np.array(self._around.bytes_per_second)

        plans = mobility.plan(terrain, fleet.size, stream(seed, "mobility"))
        if not plans:
            raise AgentError("mobility: it planned no vehicle. Return one itinerary for each.")
        self.routes: dict[int, list[Leg]] = {}
        self.cohorts = [simpy.Environment() for _ in range(0, len(plans), COHORT)]
        arounds = [replace(self._around, env=env) for env in self.cohorts]
        signals = stream(seed, "links")
        self.vehicles = [
            Vehicle(n, plan, arounds[n // COHORT], own_random(signals) if link.outages else None)
            for n, plan in enumerate(self._sample(plans))
        ]
        spread = stream(seed, "speeds").lognormal(0, fleet.speed_spread, len(plans))
        self.records_per_second = fleet.records_per_second * spread

        held = _held(plans, time_of_week(records).astype(np.float64))
        self.logs = Logs(
            vehicles=len(plans),
            districts=districts,
            record_district=records["district"].to_numpy(np.int32),
            window=qoi.window_minutes * MINUTE,
            held=held,
        )
        self._sensor = Sensor(records, districts, len(plans), log, stream(seed, "logs"))
        self._unfinished: NDArray[np.float64] = np.empty((0, 5))
        self._ahead = Sightings.join()
        if on_events:
            on_events(Events(self._unfinished, np.empty((0, 3)), held))

    def wait_until(self, time: float) -> Steps:
        """Resume at `time`, after all else that was due at that instant, with logs up to date."""
        while True:
            # In strides, or a large fleet's warm-up would pile up in memory.
            yield self.env.timeout(min(time - self.env.now, DAY))
            self._catch_up()
            if self.env.now >= time:
                return

    @rarely_collected()
    def run(self, steps: Steps) -> None:
        """Let time pass until the process `steps` ends, then end the visits under way."""
        failures: list[Exception] = []

        def watched() -> Steps:
            # SimPy would raise a copy, made from the arguments alone.
            try:
                yield from steps
            except Exception as error:
                failures.append(error)

        self.env.run(self.env.process(watched()))
        if failures:
            raise failures[0]
        self._catch_up(closing=True)

    def _catch_up(self, *, closing: bool = False) -> None:
        """Drive on to now, and turn new visits into sightings. Future ones wait for their time."""
        now, around = self.env.now, self._around
        for cohort in self.cohorts:
            if cohort.now < now:
                cohort.run(now)
            while cohort.peek() <= now:
                cohort.step()
        visits, links = (
            np.array(around.visits).reshape(-1, 5),
            np.array(around.links).reshape(-1, 3),
        )
        del around.visits[:], around.links[:]
        seen = Sightings.join(self._ahead, self._sensor.see(visits, now))
        past = seen.time < now
        seen, self._ahead = seen.where(past), seen.where(~past)
        self.logs.add(seen, now)
        if self._on_events:
            visits = np.concatenate([self._unfinished, visits])
            done = (visits[:, LEAVE] <= now) | closing
            self._unfinished = visits[~done]
            visits[:, LEAVE] = np.minimum(visits[:, LEAVE], now)
            done &= visits[:, LEAVE] > visits[:, ENTER]
            self._on_events(Events(visits[done], links[links[:, 1].argsort(kind="stable")], seen))

    def _sample(self, plans: Sequence[Itinerary]) -> Iterator[Itinerary]:
        """Keep the first legs of a few vehicles of each kind in `routes`, for the maps."""

        def noting(legs: Iterator[Leg], noted: list[Leg]) -> Iterator[Leg]:
            for leg in islice(legs, LEGS_PER_ROUTE):
                noted.append(leg)
                yield leg
            yield from legs

        taken: Counter[str] = Counter()
        for number, plan in enumerate(plans):
            taken[plan.kind] += 1
            if taken[plan.kind] <= ROUTES_PER_KIND:
                plan = replace(plan, legs=noting(plan.legs, self.routes.setdefault(number, [])))
            yield plan


def _surroundings(env: simpy.Environment, terrain: Terrain, link: LinkSettings) -> Surroundings:
    """Cover follows a district's rank by traffic per square kilometre."""
    density = terrain.districts["distance"] / terrain.districts.area
    busy = (density.rank().to_numpy() - 1) / (len(density) - 1) if len(density) > 1 else [0.5]

    def between(ends: tuple[float, float], unit: float) -> list[float]:
        return [float(unit * ends[0] * (ends[1] / ends[0]) ** rank) for rank in busy]

    return Surroundings(
        env=env,
        end=terrain.end,
        bytes_per_second=between(link.megabits, 1e6 / 8),
        mean_up=between(link.up_minutes, MINUTE),
        mean_down=between(link.down_minutes, MINUTE),
    )


def _held(plans: Sequence[Itinerary], when: NDArray[np.float64]) -> Sightings:
    """Records held from the start count as seen at their own time in the first week."""
    return Sightings.join(
        *(
            Sightings(np.full(len(rows), n, np.int32), when[rows], rows.astype(np.int32))
            for n, plan in enumerate(plans)
            if (rows := plan.records) is not None
        )
    )
