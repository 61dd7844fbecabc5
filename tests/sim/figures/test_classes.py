"""The figures of classes show what the tables hold, for any number of classes and any names."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from shapely import box

from sim.figures.colour_scale import ColourScale
from sim.figures.run.classes import Classes, class_accuracy, class_maps, class_mix, samples
from sim.figures.style import styled
from tests.sim.figures.test_maps import base_map_of
from tests.sim.report.test_run_page import MATH, SCRIPT, assert_legible

LONG = "A VERY LONG NAME " * 9


def classes_of(names):
    table = {"class": names, "train": 10, "test": 4, "delivered": 7}
    return Classes(pd.DataFrame(table).assign(accuracy=np.linspace(0, 1, len(names))))


def records(key, rows):
    return pd.DataFrame(rows, columns=[key, "class", "records"])


def pixels_of(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3]


def columns_with(pixels, colour):
    return np.flatnonzero(
        (pixels == np.rint(255 * np.array(to_rgb(colour)))).all(axis=2).any(axis=0)
    )


@pytest.fixture
def town(tmp_path):
    return base_map_of([box(13.2, 52.42, 13.35, 52.51), box(13.35, 52.42, 13.5, 52.51)], tmp_path)


@pytest.mark.parametrize("count", [2, 43, 1000])
def test_any_number_of_classes_with_awkward_names_is_legible(count, town):
    names = [LONG, MATH, SCRIPT, "東京", *map(str, range(count))][:count]
    classes, labels = classes_of(names), np.arange(min(count, 50))
    mix = records("vehicle", [(row % 70, name, 5) for row, name in enumerate(names)])
    placed = records("district", [("west", name, 5) for name in names])
    with styled():
        figures = {
            "samples": samples(classes, np.zeros((len(labels), 1, 4, 6), np.uint8), labels),
            "mix": class_mix(classes, mix),
            "accuracy": class_accuracy(classes, 0.5, "black"),
            "maps": class_maps(town, classes, placed),
        }
    assert_legible(figures, labelled=False)


def test_a_name_that_cannot_be_drawn_or_told_apart_goes_by_its_number():
    names = ["stop", "東京", "стоп", f"{LONG}a{LONG}", f"{LONG}b{LONG}"]
    assert classes_of(names).labels(10) == ["stop", "#1", "стоп", "#3 A VERY…", "#4 A VERY…"]


def test_an_image_keeps_its_colours_and_its_left_and_right():
    image = np.zeros((1, 3, 2, 4), np.uint8)
    image[0, 0, :, :2] = image[0, 2, :, 2:] = 255
    with styled():
        pixels = pixels_of(samples(classes_of(["a", "b"]), image, np.array([0])))
    assert columns_with(pixels, "red").max() < columns_with(pixels, "blue").min()


def test_the_bars_of_the_mix_are_each_vehicles_shares():
    mix = records("vehicle", [(3, "a", 1), (3, "b", 3), (8, "a", 5)])
    with styled():
        first, _ = class_mix(classes_of(["a", "b"]), mix).axes[0].collections
    assert [path.get_extents().height for path in first.get_paths()] == [50, 100, 25]


def test_a_class_is_painted_where_its_samples_lie(town):
    placed = records("district", [("east", "a", 20), ("west", "b", 20)])
    with styled():
        pixels = pixels_of(class_maps(town, classes_of(["a", "b"]), placed))
    # The maps read west, east, west, east, so the two full districts lie in the middle.
    row, width = pixels[len(pixels) // 3], pixels.shape[1]
    full = columns_with(row[None], ColourScale.linear(100).colours[-1]) / width
    assert (full.min(), full.max()) == pytest.approx((0.25, 0.75), abs=0.03)
