"""The energy that a vehicle spends on training and on sending, and its price."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from agents.radio.tasks import UPLOAD, Task


@dataclass(frozen=True, kw_only=True, eq=False)
class Meter:
    """Works out the joules of a task.

    Attributes:
        training_watts: Each vehicle's power while it trains. Training takes cycles / f seconds
            and κ × cycles × f² joules, so this is κ f³.
        sending_watts: Any vehicle's power while it uploads.
    """

    training_watts: NDArray[np.float64]
    sending_watts: float

    def joules(self, vehicle: int, training_seconds: float, upload_seconds: float) -> float:
        """Return what a vehicle spends by training and uploading for so long."""
        training = float(self.training_watts[vehicle]) * training_seconds
        return training + self.sending_watts * upload_seconds

    def spent_on(self, task: Task, vehicle: int) -> float:
        """Return what a vehicle has spent on a task, failed uploads included."""
        return self.joules(vehicle, task.trained, task.seconds_of(UPLOAD))

    def wasted_on(self, task: Task, vehicle: int) -> float:
        """Return the part of a delivered task's joules that went into failed uploads."""
        failed = [each for each in task.activities if each.kind == UPLOAD and not each.completed]
        return self.joules(vehicle, 0.0, sum(each.end - each.start for each in failed))
