"""Checks on a channel's answers, so that a mistake in a user's channel is named at once."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from agents.channels import Channel
from agents.common.arrays import Floats
from agents.common.errors import AgentError


class CheckedChannel:
    """Passes points on to a channel. Each method raises `AgentError` if the answer is unusable."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel

    def rates(self, points: Floats) -> Floats:
        """Return `Channel.rates`."""
        return self._megabits("rates", points)

    def cover(self, points: Floats) -> Floats:
        """Return `Channel.cover`."""
        return self._megabits("cover", np.asarray(points, float))

    def stations(self, points: Floats) -> NDArray[np.intp]:
        """Return `Channel.stations`."""
        answer = self._ask("stations", points)
        usable = (answer >= -1) & (answer < 2**53) & (answer == np.floor(answer))
        if not usable.all():
            cure = "Return whole numbers from 0, or -1 where nothing is shared."
            self._refuse_value("stations", points, answer, usable, cure)
        return answer.astype(np.intp)

    def _megabits(self, method: str, points: Floats) -> Floats:
        answer = self._ask(method, points)
        usable = (answer >= 0) & (answer < np.inf)
        if not usable.all():
            cure = "Return finite megabits a second, and 0 where there is no link."
            self._refuse_value(method, points, answer, usable, cure)
        return answer

    def _ask(self, method: str, points: Floats) -> Floats:
        """Call a method of the channel, and return its answer as a number for each point."""
        if not len(points):
            return np.empty(0)
        given = getattr(self._channel, method)(points)
        cure = "Return an array with one number for each point."
        try:
            answer = np.asarray(given, float)
        except (TypeError, ValueError):
            self._refuse(method, f"{given!r:.40}", cure)
        if answer.shape != (len(points),):
            shape = "None" if given is None else f"the shape {answer.shape}"
            self._refuse(method, f"{shape} for points of the shape {points.shape}", cure)
        return answer

    def _refuse_value(
        self, method: str, points: Floats, answer: Floats, usable: Any, cure: str
    ) -> NoReturn:
        first = int(usable.argmin())
        x, y = points[first]
        self._refuse(method, f"{answer[first]:g} at ({x:.0f}, {y:.0f})", cure)

    def _refuse(self, method: str, what: str, cure: str) -> NoReturn:
        name = type(self._channel).__name__
        raise AgentError(f"channel {name}: {method} returned {what}. {cure}") from None
