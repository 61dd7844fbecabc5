"""What all figures share."""

from importlib.resources import files

import matplotlib as mpl
import pytest
from matplotlib.figure import Figure

from sim.figures.layout import short
from sim.figures.style import COLOURS, colour_of, line_of, save, styled


@pytest.mark.parametrize("group", ["selector", "mechanism", "aggregator", "mobility"])
def test_the_methods_of_a_group_differ_in_colour_and_in_marker(group):
    names = {path.name[:-5] for path in (files("conf") / group).iterdir()} - {"custom"}
    assert len({colour_of(name) for name in names} & set(COLOURS)) == len(names)
    assert len({line_of(name)["marker"] for name in names}) == len(names)


def test_a_plug_in_keeps_a_colour_that_none_of_ours_has():
    # Were this to follow Python's hash, it would change from one process to the next.
    assert colour_of("mine.Nearest") == "#117733"
    assert colour_of("mine.Nearest") not in COLOURS


def test_users_text_is_never_mathtext_whatever_their_matplotlibrc_says(tmp_path):
    with mpl.rc_context({"text.usetex": True, "savefig.bbox": "tight"}):
        with styled():
            figure = Figure((2, 1))
            figure.text(0, 0.5, r"50% & $\nonsense_$ 東京")
        assert save(figure, tmp_path, "a", synthetic=False) == tmp_path / "a.png"
        assert mpl.rcParams["text.usetex"]
    assert b"/MediaBox [ 0 0 144 72 ]" in (tmp_path / "a.pdf").read_bytes()


def test_numbers_on_axes_are_short():
    numbers = [0, -1e-17, -0.25, 1200, 35_000, 2.5e6, 4e9]
    assert list(map(short, numbers)) == ["0", "0", "−0.25", "1,200", "35k", "2.5M", "4bn"]
