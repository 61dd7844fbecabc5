import pytest

from maps.traces.plausibility import Rival, weigh


@pytest.mark.parametrize(
    ("fits", "taken", "note"),
    [
        ((1, 0), "feet", None),
        ((0.1, 1), "metres", "as metres, which fits better than feet. If that is wrong, set u=ft."),
        ((0.9, 1), "feet", "as feet, but metres would fit as well. For that, set u=m."),
        ((0, 0), "feet", "as feet, but metres would fit no better. For that, set u=m."),
    ],
)
def test_weighing(fits, taken, note):
    """The usual reading stands unless it fits clearly worse, and only certainty is silent."""
    notes = []
    readings = [Rival("feet", "u=ft", fits[0]), Rival("metres", "u=m", fits[1])]
    assert weigh("The heights", readings, notes).words == taken
    assert notes == ([f"The heights are read {note}"] if note else [])
