import numpy as np
import pytest

from agents import AgentError, settings
from learning import Compression, Learner, LearningError


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (Learner, "steps", -3),
        (Learner, "epochs", 0),
        (Learner, "batch_size", 2.5),
        (Learner, "rate", float("nan")),
        (Learner, "hidden", [8, 0]),
        (Learner, "class_weights", [1, -1]),
        (Compression, "bits", 1),
        (Compression, "keep", 2),
        (settings.FleetSettings, "cycles_per_record", "counted"),
        (settings.EnergySettings, "price", -1),
        (settings.LinkSettings, "megabits", (0, 1)),
        (settings.LogSettings, "alpha", 0),
        (settings.QoiSettings, "target", "all"),
        (settings.Schedule, "round_minutes", -1),
    ],
)
def test_a_value_out_of_range_is_refused_by_name(kind, name, value):
    with pytest.raises((LearningError, AgentError), match=f"{name}=.* is not allowed. It should"):
        kind(**{name: value})


def test_numpy_values_and_tuples_are_taken_as_they_are():
    learner = Learner(
        steps=np.int64(3), rate=np.float32(0.5), hidden=(4,), class_weights=np.array([1.0, 2.0])
    )
    assert (learner.steps_on(9), learner.rate_in(0), learner.hidden) == (3, 0.5, (4,))
