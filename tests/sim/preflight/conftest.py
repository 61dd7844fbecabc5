import pytest

# Two rounds in three districts, with so few records that a run takes a tenth of a second.
WORLD = """
    districts.region=[Medway,Gravesham,Maidstone] accidents.count=600 fleet.size=10 learners=5
    rounds=2 schedule.warmup_minutes=600 schedule.round_minutes=60 log.visible_minutes=10080
    learner.steps=2 learner.batch_size=8 learner.hidden=[4] market.types=2
    output.events=false output.report=false
"""


@pytest.fixture(scope="session")
def tiny():
    """Overrides for a tiny run. Later lines take precedence, and `-key` leaves one out."""

    def overrides(*texts):
        lines = {
            line.partition("=")[0].lstrip("-"): line for line in " ".join([WORLD, *texts]).split()
        }
        return [line for line in lines.values() if line[0] != "-"]

    return overrides


@pytest.fixture(autouse=True)
def _coarse(coarse_survey):
    """Most tests here do not look at the map of cover."""
