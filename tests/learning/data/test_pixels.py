"""Images as bytes: their scaling, and how files of any mode become them."""

import io
import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from learning import LearningError
from learning.data.images import UnreadableImageError, to_bytes
from learning.data.pixels import Pixels

IMAGES = np.random.default_rng(0).integers(256, size=(6, 3, 5, 7), dtype=np.uint8)
LAST = IMAGES.transpose(0, 2, 3, 1)
PIXELS = Pixels.fit(IMAGES)


def saved(image, kind, **options):
    image.save(stream := io.BytesIO(), kind, **options)
    return io.BytesIO(stream.getvalue())


def test_training_images_expand_to_a_mean_of_0_and_a_spread_of_1():
    inputs = Pixels(**json.loads(json.dumps(asdict(PIXELS)))).expand(IMAGES)
    assert inputs.dtype == np.float32
    np.testing.assert_allclose(inputs.mean(axis=(0, 2, 3)), 0, atol=1e-5)
    np.testing.assert_allclose(inputs.std(axis=(0, 2, 3)), 1, atol=1e-5)
    assert not Pixels.fit(IMAGES * 0).expand(IMAGES * 0).any()


def test_files_pillow_images_and_arrays_give_the_same_bytes(tmp_path):
    pictures = [Image.fromarray(image) for image in LAST]
    files = [tmp_path / f"{number}.png" for number in range(6)]
    for picture, file in zip(pictures, files, strict=True):
        picture.save(file)
    for given in (tmp_path, files, pictures, IMAGES, LAST, list(LAST), IMAGES / 255):
        np.testing.assert_array_equal(PIXELS.encode(given)[0], IMAGES, strict=True)
    for given in (str(files[0]), pictures[0], IMAGES[0], LAST[0]):
        np.testing.assert_array_equal(PIXELS.encode(given)[0], IMAGES[:1])
    assert PIXELS.encode(tmp_path)[1].tolist() == list(map(str, files))


@pytest.mark.parametrize("count", [1, 3, 6])
def test_a_stack_of_grey_images_is_not_taken_for_one_colour_image(count):
    values, _ = Pixels.fit(IMAGES[:, :1]).encode(IMAGES[:count, 0])
    np.testing.assert_array_equal(values, IMAGES[:count, :1])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("missing.png", "missing.png cannot be read .there is no such file"),
        (__file__, "it is not an image"),
        (pd.DataFrame({"a": [1]}), "trained on images"),
        (IMAGES - 0.5, "unscaled"),
        (IMAGES.ravel(), "no image has the shape"),
    ],
)
def test_what_is_not_an_image_is_refused(given, message):
    with pytest.raises(LearningError, match=message):
        PIXELS.encode(given)


def palette(**info):
    image = Image.new("P", (9, 4), 1)
    image.putpalette([0, 0, 0, 200, 100, 50])
    return saved(image, "PNG", **info)


@pytest.mark.parametrize(
    ("file", "colour"),
    [
        (saved(Image.new("RGB", (40, 9), (200, 100, 50)), "PPM"), (200, 100, 50)),
        (saved(Image.new("CMYK", (9, 9), (55, 155, 205, 0)), "JPEG", quality=99), (200, 100, 50)),
        (palette(), (200, 100, 50)),
        (palette(transparency=1), (255, 255, 255)),
        (saved(Image.new("RGBA", (2, 2), (255, 0, 0, 51)), "PNG"), (255, 204, 204)),
        (saved(Image.new("LA", (2, 2), (0, 51)), "PNG"), (204, 204, 204)),
        (saved(Image.new("1", (2, 2), 1), "BMP"), (255, 255, 255)),
        (saved(Image.new("I;16", (2, 2), 100 * 257), "PNG"), (100, 100, 100)),
        (io.BytesIO(b"P5 1 1 4095 \x08\x00"), (128, 128, 128)),
        (saved(Image.new("F", (2, 2), 0.2), "TIFF"), (51, 51, 51)),
    ],
)
def test_every_mode_keeps_its_colour(file, colour):
    np.testing.assert_allclose(to_bytes(file, (3, 2, 3)).T, np.tile(colour, (3, 2, 1)), atol=1)


def test_a_photograph_is_turned_upright():
    exif = Image.Exif()
    exif[0x0112] = 6  # The camera was held on its side.
    file = saved(Image.fromarray(np.rot90(LAST[0])), "PNG", exif=exif)
    np.testing.assert_array_equal(to_bytes(file, (3, 5, 7)), IMAGES[0])


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "PPM", "GIF", "BMP"])
def test_a_damaged_image_gives_bytes_or_a_short_cause(kind):
    whole = saved(Image.fromarray(LAST[0]), kind).getvalue()
    with pytest.raises(UnreadableImageError):
        to_bytes(io.BytesIO(whole[: len(whole) - 50]), (3, 4, 4))
    random, causes = np.random.default_rng(0), []
    for _ in range(60):
        data = bytearray(whole)
        data[random.integers(len(data))] = random.integers(256)
        try:
            assert to_bytes(io.BytesIO(data), (3, 4, 4)).shape == (3, 4, 4)
        except UnreadableImageError as error:
            causes.append(str(error))
    assert all(0 < len(cause) <= 100 for cause in causes)
