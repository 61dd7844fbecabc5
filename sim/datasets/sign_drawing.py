"""Draw synthetic road signs, with random tilt, light, blur and clutter.

Each class has one face, drawn from strokes and polygons so that no font is needed. An image shows a
face in front of a piece of scenery. A face spans -1 to 1, with x to the right and y downwards.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from learning.data.images import Bytes
from learning.data.samples import Integers

SIZE = 24
CLASSES = (
    *("limit 30", "limit 50", "limit 60", "limit 80", "stop", "no entry"),
    *("give way", "danger", "crossroads", "turn left", "turn right", "ahead only"),
)

Points = Sequence[tuple[float, float]]
Plane = NDArray[np.float32]

_SEED = 2019
_BLOCK = 120  # images drawn at once, which fit the processor's cache
_CANVAS = 96  # pixels across a face with its margin
_REACH = 1.5  # the canvas spans -_REACH to _REACH
_BLURS = (1.3, 1.8, 2.4, 3.1)  # in pixels of the canvas
_SCENERY = 512  # pixels across
_RED, _BLUE, _WHITE, _BLACK = (205, 25, 35), (15, 80, 185), (240, 240, 235), (20, 20, 25)
_Y, _X = (np.mgrid[:_CANVAS, :_CANVAS] + 0.5) * (2 * _REACH / _CANVAS) - _REACH


def draw_signs(count: int) -> tuple[Bytes, Integers]:
    """Return [count, 3, SIZE, SIZE] images, and each one's position in `CLASSES`.

    The classes take turns. A greater count adds images and leaves the first ones as they were.
    """
    faces = np.stack([[_blur(face, blur) for blur in _BLURS] for face in _draw_faces()])
    # Packing a pixel's four bytes into one number lets one look-up fetch them all.
    packed = np.rint(faces).astype(np.uint8).view(np.uint32)[..., 0]
    scenery = _draw_scenery(np.random.default_rng(_SEED))
    images = np.empty((count, 3, SIZE, SIZE), np.uint8)
    for start in range(0, count, _BLOCK):
        labels = np.arange(start, start + _BLOCK) % len(CLASSES)
        block = _photograph(packed, labels, scenery, np.random.default_rng([_SEED, start + 1]))
        images[start : start + _BLOCK] = block[: count - start]
    return images, np.arange(count) % len(CLASSES)


def _photograph(
    faces: NDArray[np.uint32], labels: Integers, scenery: Bytes, random: np.random.Generator
) -> Bytes:
    """Draw one image for each label, as a passing camera might see the sign."""
    count = len(labels)

    def between(low: float, high: float, channels: int = 1) -> Plane:
        return random.uniform(low, high, (count, channels, 1, 1)).astype(np.float32)

    def patches() -> Bytes:
        windows = np.lib.stride_tricks.sliding_window_view(scenery, (3, SIZE, SIZE))[0]
        tops, lefts = random.integers(_SCENERY - SIZE, size=(2, count))
        return np.asarray(windows[tops, lefts])

    across = np.linspace(-1, 1, SIZE, dtype=np.float32)
    down = across[:, None]

    # Find the point of the face that each pixel shows. A sign seen from the side is narrower.
    x, y = across - between(-0.24, 0.24), down - between(-0.24, 0.24)
    tilt, zoom = between(-0.35, 0.35), _CANVAS / (2 * _REACH) / between(0.58, 0.98)
    narrowing = between(1, 1.35)
    columns = zoom * narrowing * x + (zoom * narrowing * tilt * y + _CANVAS / 2)
    rows = zoom * y + (_CANVAS / 2 - zoom * tilt * x)
    row, column = (np.clip(at, 0, _CANVAS - 1).astype(np.int32) for at in (rows, columns))
    face = labels * len(_BLURS) + random.integers(len(_BLURS), size=count)
    seen = faces.take(row * _CANVAS + column + (face * _CANVAS**2)[:, None, None, None])
    sign = seen.view(np.uint8).reshape(count, SIZE, SIZE, 4).transpose(0, 3, 1, 2)
    image = patches() * (1 - sign[:, 3:] / np.float32(255)) + sign[:, :3]

    # Leaves, dirt or a sticker hide a part of the view.
    distance = (across - between(-1, 1)) ** 2 + (down - between(-1, 1)) ** 2
    image += np.clip(4 * (1 - distance / between(0.1, 0.55) ** 2), 0, 1) * (patches() - image)

    shade = 1 + between(-0.25, 0.25) * across + between(-0.25, 0.25) * down
    image *= shade
    image *= between(0.3, 1.1) * between(0.85, 1.15, channels=3)
    image += between(0, 50)  # haze
    noise = np.frombuffer(random.bytes(image.size), np.int8).reshape(image.shape)
    image += noise * between(0.02, 0.14)
    return np.asarray(np.clip(image, 0, 255), np.uint8)


def _draw_scenery(random: np.random.Generator) -> Bytes:
    """Return [3, _SCENERY, _SCENERY] overlapping blocks and posts, in the colours of a street."""
    palette = np.array([(70, 110, 55), (140, 175, 215), (125, 125, 125), (150, 90, 70), _WHITE])
    scenery = np.full((_SCENERY, _SCENERY, 3), 120.0)
    count = 6_000
    colours = palette[random.integers(len(palette), size=count)] + random.normal(0, 12, (count, 3))
    colours *= random.uniform(0.4, 1.1, (count, 1))
    corners, sizes = random.integers(_SCENERY, size=(count, 2)), random.integers(2, 26, (count, 2))
    for (top, left), (height, width), colour in zip(corners, sizes, colours, strict=True):
        scenery[top : top + height, left : left + width] = colour
    return np.clip(_blur(scenery, 0.8), 0, 255).astype(np.uint8).transpose(2, 0, 1).copy()


def _blur(image: NDArray[np.float64], pixels: float) -> NDArray[np.float64]:
    """Blur a [height, width, channels] image with a Gaussian of that standard deviation."""
    from scipy.ndimage import gaussian_filter

    return np.ascontiguousarray(gaussian_filter(image, (pixels, pixels, 0)))


def _draw_faces() -> list[NDArray[np.float64]]:
    """Return each class's face as [_CANVAS, _CANVAS, 4] red, green, blue and opacity."""
    radius = np.hypot(_X, _Y)
    ring = [(radius < 1, _RED), (radius < 0.78, _WHITE)]
    disc = [(radius < 1, _WHITE), (radius < 0.94, _BLUE)]
    warning = [(_polygon(3, 0.62, -90, 0.28), _RED), (_polygon(3, 0.42, -90, 0.28), _WHITE)]
    octagon = [(_polygon(8, 0.98, 22.5), _WHITE), (_polygon(8, 0.91, 22.5), _RED)]
    exclamation = _strokes([[(0, -0.25), (0, 0.25)], [(0, 0.52), (0, 0.53)]], 0.085)
    cross = _strokes([[(0, -0.12), (0, 0.54)], [(-0.28, 0.24), (0.28, 0.24)]], 0.075)
    ahead = _strokes([[(0, 0.62), (0, -0.6)], [(-0.34, -0.26), (0, -0.62), (0.34, -0.26)]], 0.11)
    shaft = [(0.3, 0.62), *_arc(0, 0.12, 0.3, 0.3, 0, -90), (-0.58, -0.18)]
    left = _strokes([shaft, [(-0.28, -0.5), (-0.6, -0.18), (-0.28, 0.14)]], 0.11)
    layers = {
        **{
            f"limit {speed}": [*ring, (_text(speed, 0.22, 0.4, 0.07), _BLACK)]
            for speed in ("30", "50", "60", "80")
        },
        "stop": [*octagon, (_text("STOP", 0.125, 0.32, 0.05), _WHITE)],
        "no entry": [(radius < 1, _RED), ((abs(_X) < 0.75) & (abs(_Y) < 0.18), _WHITE)],
        "give way": [(mask[::-1], colour) for mask, colour in warning],
        "danger": [*warning, (exclamation, _BLACK)],
        "crossroads": [*warning, (cross, _BLACK)],
        "turn left": [*disc, (left, _WHITE)],
        "turn right": [*disc, (left[:, ::-1], _WHITE)],
        "ahead only": [*disc, (ahead, _WHITE)],
    }
    faces = [np.zeros((_CANVAS, _CANVAS, 4)) for _ in CLASSES]
    for face, name in zip(faces, CLASSES, strict=True):
        for mask, colour in layers[name]:
            face[mask] = (*colour, 255)
    return faces


def _polygon(sides: int, inradius: float, corner: float, centre_y: float = 0) -> NDArray[np.bool_]:
    """Mark a regular polygon that has a corner in the direction `corner`, in degrees."""
    normals = np.radians(corner + (np.arange(sides) + 0.5) * 360 / sides)[:, None, None]
    return np.asarray((_X * np.cos(normals) + (_Y - centre_y) * np.sin(normals) < inradius).all(0))


def _arc(x: float, y: float, radius_x: float, radius_y: float, start: float, end: float) -> Points:
    """Return points on an ellipse about (x, y), with angles in degrees clockwise from the right."""
    angles = np.radians(np.linspace(start, end, 16))
    return list(zip(x + radius_x * np.cos(angles), y + radius_y * np.sin(angles), strict=True))


def _strokes(lines: Sequence[Points], pen: float) -> NDArray[np.bool_]:
    """Mark all that lies within `pen` of the lines."""
    marked = np.zeros(_X.shape, bool)
    for line in lines:
        for (x0, y0), (x1, y1) in itertools.pairwise(line):
            dx, dy = x1 - x0, y1 - y0
            along = np.clip(((_X - x0) * dx + (_Y - y0) * dy) / (dx**2 + dy**2), 0, 1)
            marked |= np.hypot(_X - x0 - along * dx, _Y - y0 - along * dy) < pen
    return marked


def _text(text: str, half_width: float, half_height: float, pen: float) -> NDArray[np.bool_]:
    """Mark a centred word, whose characters have the given size."""
    oval = [_arc(0, 0, 1, 1, 0, 360)]
    glyphs: dict[str, list[Points]] = {
        "0": oval,
        "3": [_arc(0, -0.52, 0.9, 0.48, -160, 90), _arc(0, 0.48, 1, 0.52, -90, 160)],
        "5": [[(0.85, -1), (-0.7, -1), *_arc(0, 0.36, 1, 0.64, -145, 155)]],
        "6": [_arc(0, 0.4, 1, 0.6, 0, 360), _arc(0.5, 0.4, 1.5, 1.4, 180, 275)],
        "8": [_arc(0, -0.54, 0.85, 0.46, 0, 360), _arc(0, 0.46, 1, 0.54, 0, 360)],
        "S": [_arc(0, -0.5, 1, 0.5, -25, -270), _arc(0, 0.5, 1, 0.5, -90, 155)],
        "T": [[(-1, -1), (1, -1)], [(0, -1), (0, 1)]],
        "O": oval,
        "P": [[(-1, 1), (-1, -1), *_arc(0, -0.45, 1, 0.55, -90, 90), (-1, 0.1)]],
    }
    lines = []
    for position, character in enumerate(text):
        centre = (position - (len(text) - 1) / 2) * (2 * half_width + 3 * pen)
        for line in glyphs[character]:
            lines.append([(centre + x * half_width, y * half_height) for x, y in line])
    return _strokes(lines, pen)
