"""The fleet in simulated time. It depends on the seed and its own settings, never on a method."""

from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from math import inf

import numpy as np
import pandas as pd
import simpy
from numpy.typing import NDArray

from agents.channels import Channel, Spells
from agents.channels.base import depends_on_place
from agents.common.errors import AgentError
from agents.common.real_time import rarely_collected
from agents.common.seeds import own_random, stream
from agents.common.settings import (
    DAY,
    MINUTE,
    EnergySettings,
    FleetSettings,
    LinkSettings,
    LogSettings,
    QoiSettings,
)
from agents.mobility import Itinerary, Leg, Mobility, WorldInputs
from agents.mobility.base import labels_of
from agents.mobility.stints import StintLegs
from agents.mobility.ways import TrackedLegs
from agents.partitions.base import Partition, dealt
from agents.radio.energy import Meter
from agents.radio.tasks import Steps, Task
from agents.vehicle import FleetState, Vehicle
from agents.world.links import FleetLinks
from agents.world.logs import Logs
from agents.world.qoi import Quota
from agents.world.sightings import ENTER, LEAVE, Sensor, Sightings, time_of_week
from agents.world.stint_driving import StintVehicle, StintVisits

# The map of routes shows this many vehicles of each kind, and this many legs of each.
ROUTES_PER_KIND, LEGS_PER_ROUTE = 4, 600
# No vehicle affects how another drives, so each cohort has its own SimPy environment and runs
# on to the provider's next step. One that fits the processor's cache is several times faster.
COHORT = 50


@dataclass(frozen=True, eq=False)
class EventBatch:
    """A batch of what has happened in the world since the last batch. Times are in seconds.

    Attributes:
        visits: A row (vehicle, district, enter, leave, moving) for each visit that has ended.
        links: A row (vehicle, time, connected) for each change of a link, in order of time.
            Under any channel but `Spells`, a row may come in a later batch.
        sightings: The records that were logged.
    """

    visits: NDArray[np.float64]
    links: NDArray[np.float64]
    sightings: Sightings


class World:
    """The vehicles, their links and their logs.

    Args:
        terrain: The map, the training records and the timetable.
        mobility: Plans each vehicle's itinerary.
        seed: The run's seed.
        fleet: The number of vehicles, and how fast they train.
        channel: Decides when a vehicle has a link, and at what rate.
        link: The links' spells and rates, for the channel `Spells`.
        energy: What training and sending take in joules.
        log: What a vehicle logs.
        qoi: How ζ is measured.
        partition: May deal the records straight to the vehicles, which then see no others.
        on_events: Receives every event, in batches.

    Attributes:
        env: The SimPy environment of the provider's process.
        cohorts: The environments of the vehicles' processes, one for every `COHORT` vehicles.
        vehicles: The fleet, by number.
        logs: What the vehicles have logged.
        quota: The quota against which ζ is measured.
        bytes_per_second: The link's rate in each district.
        records_per_second: Each vehicle's speed of training.
        meter: Works out the joules of a task.
        cover: The provider's map of rates, as `Channel.cover`, or None if the channel has none.
        holds_records: Whether vehicles were dealt records, by the partition or the mobility.

    Raises:
        AgentError: If `mobility` plans no vehicle, or the quota does not fit the map.
    """

    @rarely_collected()
    def __init__(
        self,
        terrain: WorldInputs,
        mobility: Mobility,
        *,
        seed: int,
        fleet: FleetSettings = FleetSettings(),
        channel: Channel = Spells(),
        link: LinkSettings = LinkSettings(),
        energy: EnergySettings = EnergySettings(),
        log: LogSettings = LogSettings(),
        qoi: QoiSettings = QoiSettings(),
        partition: Partition = Partition(),
        on_events: Callable[[EventBatch], None] | None = None,
    ) -> None:
        self.env = simpy.Environment()
        self.terrain, self._on_events = terrain, on_events
        districts, records = len(terrain.districts), terrain.records
        self.quota = Quota.fit(qoi, districts=districts, training_records=len(records))
        self._shared = FleetState.on(terrain, link)
        self.bytes_per_second = np.array(self._shared.bytes_per_second)

        spells = not depends_on_place(channel)
        channel.prepare(terrain, stream(seed, "channel"))
        plans = mobility.plan(terrain, fleet.size, stream(seed, "mobility"))
        if not plans:
            raise AgentError("mobility: it planned no vehicle. Return one itinerary for each.")
        self.cohorts = [simpy.Environment() for _ in range(0, len(plans), COHORT)]
        self._stints = [StintVisits(terrain.end) for _ in self.cohorts]
        self._stint_vehicles: list[StintVehicle] = []
        self._routes: dict[int, Callable[[], list[Leg]]] = {}
        self.vehicles: list[Vehicle] = []
        signals, taken = stream(seed, "links"), Counter[str]()
        for plan in plans:
            taken[plan.kind] += 1
            random = own_random(signals) if spells and link.outages else None
            self._add_vehicle(plan, random, spells, shown=taken[plan.kind] <= ROUTES_PER_KIND)
        spread = stream(seed, "speeds").lognormal(0, fleet.speed_spread, len(plans))
        self.records_per_second = fleet.records_per_second * spread
        hertz = self.records_per_second * float(fleet.cycles_per_record or 0)
        radiated = 10 ** (channel.vehicle_dbm / 10) / 1000
        self.meter = Meter(
            training_watts=energy.capacitance * hertz**3,
            sending_watts=radiated if energy.sending_watts is None else energy.sending_watts,
        )
        # Under `Spells` each vehicle keeps its own link. Any other channel depends on position.
        self._links: FleetLinks | None = None
        if not spells:
            self._links = FleetLinks(channel, terrain, self.vehicles, recorded=bool(on_events))
        self.cover = self._links.channel.cover if self._links else None
        self._pause: simpy.Event | None = None
        self._tasks: dict[int, tuple[Task, simpy.Process]] = {}

        hands = dealt(partition, labels_of(records), len(plans), stream(seed, "partition"))
        rows = [plan.records for plan in plans] if hands is None else hands
        held = Sightings.join(*_held_records(rows, time_of_week(records).astype(np.float64)))
        self.logs = Logs(
            vehicles=len(plans),
            districts=districts,
            record_district=records["district"].to_numpy(np.int32),
            window=qoi.window_minutes * MINUTE,
            held=held,
        )
        self._sensor = Sensor(records, districts, len(plans), log, stream(seed, "logs"))
        self._collects = hands is None
        self.holds_records = any(each is not None for each in rows)
        self._open_visits: NDArray[np.float64] = np.empty((0, 5))
        self._future_sightings = Sightings.join()
        if on_events:
            on_events(EventBatch(self._open_visits, np.empty((0, 3)), held))

    @property
    def routes(self) -> dict[int, list[Leg]]:
        """The first legs of a few vehicles of each kind, by vehicle number."""
        return {number: route() for number, route in self._routes.items()}

    def connected(self) -> pd.DataFrame:
        """Describe the links of the vehicles that have one now, indexed by their numbers.

        The columns are `district` (a row of the map), `megabits` (the rate of a lone transfer),
        `station` (-1 where nothing is shared) and `uptime` (the share of the time with a link).
        Under any channel but `Spells`, `uptime` is the share of the selections at which the vehicle
        had a link, counting one that is made now.
        """
        now, elapsed = self.env.now, self.env.now - self.terrain.start
        if self._links:
            poll, shares = self._links.poll_all(now)
            numbers = np.flatnonzero(poll.connected)
            megabits, station = poll.megabits[numbers], poll.station[numbers]
            uptime = shares[numbers]
        else:
            connected = [vehicle for vehicle in self.vehicles if vehicle.connected]
            numbers = np.array([vehicle.number for vehicle in connected], np.int64)
            megabits, station = self.megabits(numbers.tolist()), np.full(len(numbers), -1)
            seconds = np.array([vehicle.uptime(now) for vehicle in connected], float)
            uptime = np.minimum(seconds / elapsed, 1) if elapsed else np.ones(len(numbers))
        district = np.array([self.vehicles[each].district for each in numbers.tolist()], np.int64)
        columns = {"district": district, "megabits": megabits, "station": station, "uptime": uptime}
        return pd.DataFrame(columns, pd.Index(numbers, name="vehicle"))

    def count_selection(self) -> None:
        """Note that vehicles are selected now, toward the `uptime` of later rounds."""
        if self._links:
            self._links.count_selection(self.env.now)

    def megabits(self, vehicles: Sequence[int]) -> NDArray[np.float64]:
        """Return the rate of a lone transfer where these vehicles are now."""
        if self._links:
            return self._links.poll(vehicles, self.env.now).megabits
        districts = np.array([self.vehicles[each].district for each in vehicles], np.intp)
        return np.asarray(self.bytes_per_second[districts] * 8e-6)

    def motion(self, vehicles: Sequence[int]) -> NDArray[np.float64]:
        """Return a row (x, y, speed, heading) for each of these vehicles, as it is now.

        In a trace, speed and heading are those between the last two fixes that have passed.
        """
        rows = [self.vehicles[each].span().way.motion(self.env.now) for each in vehicles]
        return np.array(rows, float).reshape(-1, 4)

    def positions(self, vehicles: Sequence[int]) -> list[tuple[int, float, float, bool]]:
        """Return (vehicle, x, y, connected) for the map. `Spells` shows the middle of each leg."""
        if self._links:
            x, y = self.motion(vehicles)[:, :2].T.tolist()
            connected = self._links.poll(vehicles, self.env.now).connected.tolist()
            return list(zip(vehicles, x, y, connected, strict=True))
        shown = [self.vehicles[each] for each in vehicles]
        return [(each.number, *each.middle_of_leg(), each.connected) for each in shown]

    def assign(self, vehicle: int, task: Task) -> None:
        """Start a vehicle on a task."""
        worker = self.vehicles[vehicle]
        process = self._links.take(worker, task) if self._links else worker.take(task)
        self._tasks[vehicle] = task, process

    def call_off_tasks(self) -> None:
        """Make every vehicle that is still at work give up now."""
        for task, process in self._tasks.values():
            if not task.ended:
                task.deadline = self.env.now
                process.interrupt()
        self._catch_up()

    def wait_for_tasks(self, time: float, enough: Callable[[], bool]) -> Steps:
        """Wait as `wait_until` does, but only until `enough()`, which is asked when a task ends."""
        reached = self.env.now
        while not enough():
            self._tasks = {n: each for n, each in self._tasks.items() if not each[0].ended}
            # Only the environments with a task under way must be followed event by event.
            busy = list(dict.fromkeys(self._tasks[n][1].env for n in sorted(self._tasks)))
            while reached < time and not any(task.ended for task, _ in self._tasks.values()):
                reached = min(time, min((cohort.peek() for cohort in busy), default=inf))
                for cohort in busy:
                    while cohort.peek() <= reached:
                        cohort.step()
            if reached >= time:
                break
        yield from self.wait_until(reached)

    def wait_until(self, time: float) -> Steps:
        """Wait until `time`, in seconds. A process calls this with `yield from`.

        The process goes on after all else that was due at that instant, with the logs up to date.
        """
        while True:
            # Go a day at a time, or the events of a large fleet's warm-up would pile up in memory.
            yield self.env.timeout(min(time - self.env.now, DAY))
            self._catch_up()
            if self.env.now >= time:
                return

    def run(self, steps: Steps) -> None:
        """Let time pass until the process `steps` ends, through any of its pauses."""
        self.start(steps)
        while self._pause:
            self.resume(None)

    def start(self, steps: Steps) -> None:
        """Let time pass until the process `steps` pauses or ends. Its errors are raised here."""
        self._process = self.env.process(steps)
        self._go_on()

    def pause(self) -> simpy.Event:
        """Return an event for the process to yield. The clock then stops until `resume`."""
        self._pause = self.env.event()
        return self._pause

    def resume(self, answer: object) -> None:
        """Hand `answer` to the paused process, and let time pass until it pauses again or ends."""
        if pause := self._pause:
            self._pause = None
            pause.succeed(answer)
            self._go_on()

    @rarely_collected()
    def _go_on(self) -> None:
        while self._process.is_alive and not self._pause:
            self.env.step()
        if not self._process.is_alive:
            if isinstance(error := self._process.value, BaseException):
                raise error
            self._catch_up(closing=True)

    def _catch_up(self, *, closing: bool = False) -> None:
        """Advance the vehicles to the provider's time, update the logs, and pass on the events.

        With `closing`, the visits that are still under way are cut off now and passed on too.
        """
        now, shared = self.env.now, self._shared
        driven = []
        for cohort, stints in zip(self.cohorts, self._stints, strict=True):
            _advance(cohort, now)
            driven.append(stints.take(now, _drain(shared.visits, 5)))
        for vehicle in self._stint_vehicles:
            vehicle.catch_up()
        if self._links:
            # Tasks come second, so that the vehicles drive in the same order whoever is at work.
            _advance(self._links.env, now)
            self._links.drop_trails(now)
        visits, links = np.concatenate([*driven, _drain(shared.visits, 5)]), _drain(shared.links, 3)
        # A visit is known to its end when it begins, so some of its sightings must wait.
        new = self._sensor.see(visits, now) if self._collects else Sightings.join()
        seen = Sightings.join(self._future_sightings, new)
        past = seen.time < now
        seen, self._future_sightings = seen.where(past), seen.where(~past)
        self.logs.add(seen, now)
        if self._on_events:
            visits = np.concatenate([self._open_visits, visits])
            done = (visits[:, LEAVE] <= now) | closing
            self._open_visits = visits.compress(~done, axis=0)
            visits[:, LEAVE] = np.minimum(visits[:, LEAVE], now)
            done &= visits[:, LEAVE] > visits[:, ENTER]
            if self._links:
                links = self._links.changes(now, closing=closing)
            links_by_time = links[links[:, 1].argsort(kind="stable")]
            self._on_events(EventBatch(visits.compress(done, axis=0), links_by_time, seen))

    def _add_vehicle(
        self, plan: Itinerary, random: Callable[[], float] | None, spells: bool, *, shown: bool
    ) -> None:
        """Add a vehicle, on the fast path if it can take that. If `shown`, its route is kept."""
        number = len(self.vehicles)
        env, stints = self.cohorts[number // COHORT], self._stints[number // COHORT]
        if spells and isinstance(plan.legs, StintLegs) and not plan.legs.begun:
            vehicle = StintVehicle(env, number, plan, self._shared, random, stints)
            self._stint_vehicles.append(vehicle)
            self.vehicles.append(vehicle)
            if shown:
                vehicle.keep_route(LEGS_PER_ROUTE)
                self._routes[number] = vehicle.route
            return
        if shown:
            route: list[Leg] = []
            self._routes[number] = route.copy
            legs = _recording(plan.legs, route)
            if isinstance(plan.legs, TrackedLegs):
                legs = TrackedLegs(legs, plan.legs.way_of)
            plan = replace(plan, legs=legs)
        self.vehicles.append(Vehicle(env, number, plan, self._shared, random))


def _recording(legs: Iterator[Leg], route: list[Leg]) -> Iterator[Leg]:
    """Yield the legs, and copy the first of them to `route` as they are driven."""
    for leg in islice(legs, LEGS_PER_ROUTE):
        route.append(leg)
        yield leg
    yield from legs


def _advance(env: simpy.Environment, time: float) -> None:
    """Run an environment up to `time`, with the events that are due exactly then."""
    if env.now < time:
        env.run(time)
    while env.peek() <= time:
        env.step()


def _drain(buffer: "array[float]", columns: int) -> NDArray[np.float64]:
    """Empty a buffer of events, and return its rows."""
    rows = np.array(buffer).reshape(-1, columns)
    del buffer[:]
    return rows


def _held_records(
    hands: Sequence[NDArray[np.int64] | None], when: NDArray[np.float64]
) -> Iterator[Sightings]:
    """Yield the records that each vehicle holds from the start, as seen at the times `when`."""
    for number, rows in enumerate(hands):
        if rows is not None:
            vehicle = np.full(len(rows), number, np.int32)
            yield Sightings(vehicle, when[rows], rows.astype(np.int32))
