"""A vehicle's task in a round, which is to download, train and upload, and the record of it."""

from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import simpy

from maps.roads.network import Point

Steps = Generator[simpy.Event, Any, None]
"""The body of a SimPy process, which yields the events that it waits for."""

DOWNLOAD, TRAINING, UPLOAD, WAITING = "download", "training", "upload", "waiting"
"""What a vehicle can be doing for a task. It is waiting while it needs a link and has none."""


class Activity(NamedTuple):
    """One unbroken part of a task, such as an attempt to upload.

    Attributes:
        kind: DOWNLOAD, TRAINING, UPLOAD or WAITING.
        start: When it began, in seconds.
        end: When it ended.
        completed: False if a lost link or the deadline cut it off.
        place: Where the vehicle was at its end, in the map's metres.
    """

    kind: str
    start: float
    end: float
    completed: bool
    place: Point


@dataclass(kw_only=True, eq=False)
class Task:
    """A vehicle's work in one round. The provider sets four fields, and the vehicle the rest.

    Attributes:
        download_bytes: The size of the global model.
        upload_bytes: The size of the update.
        training_seconds: How long the training takes.
        deadline: When the vehicle gives up. An upload that ends exactly then still counts.
        download_began: When its latest attempt to download began. It trains the model of that time.
        arrived: When the upload ended, or None if it has not.
        ended: Whether the vehicle has delivered or given up.
        sent: The bytes moved in both directions, failed attempts included.
        interrupted: The bytes of the transfers that a lost link cut off.
        trained: The seconds spent on training.
        activities: What the vehicle did, in order of time.
    """

    download_bytes: int
    upload_bytes: int
    training_seconds: float
    deadline: float
    download_began: float | None = None
    arrived: float | None = None
    ended: bool = False
    sent: float = 0.0
    interrupted: float = 0.0
    trained: float = 0.0
    activities: list[Activity] = field(default_factory=list)

    def bytes_of(self, kind: str) -> int:
        """Return the size of the DOWNLOAD or of the UPLOAD."""
        return self.download_bytes if kind == DOWNLOAD else self.upload_bytes

    def seconds_of(self, kind: str) -> float:
        """Return the time spent on one kind of activity, failed attempts included."""
        return sum((each.end - each.start for each in self.activities if each.kind == kind), 0.0)


class Attempt(NamedTuple):
    """How an attempt at a transfer ended. If it is neither completed nor lost, time ran out.

    Attributes:
        moved: The bytes that it moved.
        completed: Whether that was all of them.
        lost: Whether a lost link cut it off.
    """

    moved: float
    completed: bool = False
    lost: bool = False


Sending = Generator[simpy.Event, Any, Attempt]


class Link(Protocol):
    """What a task needs of its vehicle. An interrupt ends a wait or a transfer at once."""

    @property
    def connected(self) -> bool:
        """Whether the vehicle has a link now."""

    def place(self) -> Point:
        """Return where the vehicle is now."""

    def wait(self, deadline: float) -> Steps:
        """Wait until there is a link, or until the deadline."""

    def transfer(self, size: int, deadline: float) -> Sending:
        """Move `size` bytes, until the link is lost or the deadline comes."""


def work(env: simpy.Environment, task: Task, link: Link) -> Steps:
    """Download, train and upload, as far as the deadline allows. Training needs no link.

    To call the task off, set its deadline to the present time and interrupt this process.
    """
    if (yield from _send(env, task, DOWNLOAD, link)):
        began = env.now
        with suppress(simpy.Interrupt):
            yield env.timeout(max(0.0, min(task.training_seconds, task.deadline - began)))
        task.trained = max(0.0, min(task.training_seconds, task.deadline - began))
        completed = task.trained == task.training_seconds
        task.activities.append(Activity(TRAINING, began, env.now, completed, link.place()))
        if (yield from _send(env, task, UPLOAD, link)):
            task.arrived = env.now
    task.ended = True


def _send(
    env: simpy.Environment, task: Task, kind: str, link: Link
) -> Generator[simpy.Event, Any, bool]:
    """Make a task's download or upload, and return whether that ended by the deadline.

    A lost link ends the attempt, and the next starts from nothing.
    """
    while (began := env.now) < task.deadline:
        if not link.connected:
            yield from link.wait(task.deadline)
            task.activities.append(Activity(WAITING, began, env.now, link.connected, link.place()))
            continue
        if kind == DOWNLOAD:
            task.download_began = began
        attempt = yield from link.transfer(task.bytes_of(kind), task.deadline)
        task.sent += attempt.moved
        task.activities.append(Activity(kind, began, env.now, attempt.completed, link.place()))
        if not attempt.lost:
            return attempt.completed
        task.interrupted += attempt.moved
    return False
