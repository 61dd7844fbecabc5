"""Find image files, and bring an image of any size, mode and format to bytes of one shape."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from learning.errors import LearningError

if TYPE_CHECKING:
    from PIL.Image import Image

Bytes = NDArray[np.uint8]
Shape = tuple[int, int, int]
"""The channels, height and width of an image."""

# Pillow reads more formats, but hands some of them to other programs.
_FORMATS = ("PNG", "JPEG", "PPM", "BMP", "GIF", "TIFF", "WEBP", "JPEG2000", "AVIF")
_SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".ppm", ".pgm", ".pbm", ".pnm"}
    | {".bmp", ".gif", ".tif", ".tiff", ".webp", ".jp2", ".avif"}
)
_GREY_MODES = ("1", "L", "LA", "La", "I", "F")


class UnreadableImageError(LearningError):
    """A file is damaged, or is not an image. The message gives the cause alone."""


def is_pillow_image(value: object) -> bool:
    """Tell whether a value is a Pillow image."""
    from PIL import Image

    return isinstance(value, Image.Image)


def has_image_suffix(file: Path) -> bool:
    """Tell whether a file's extension is that of an image format which we read."""
    return file.suffix.lower() in _SUFFIXES


def is_hidden(name: str) -> bool:
    """Tell whether a file or folder is one that the operating system adds or hides."""
    return name.startswith((".", "__MACOSX")) or name.lower() in ("thumbs.db", "desktop.ini")


def files_below(folder: Path) -> list[Path]:
    """List the files at any depth in a folder, in order, without the hidden ones.

    Links are followed, but not back into a folder that has been listed.
    """

    def fail(error: OSError) -> None:
        raise error

    files, seen = list[Path](), set[str]()
    for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not is_hidden(name))
        files += [Path(parent, name) for name in sorted(names) if not is_hidden(name)]
    return files


@contextlib.contextmanager
def open_image(file: Path | IO[bytes]) -> Iterator["Image"]:
    """Open an image, and turn any failure to decode it into an `UnreadableImageError`."""
    from PIL import Image, UnidentifiedImageError

    if isinstance(file, Path) and not file.is_file():
        raise UnreadableImageError("there is no such file")
    Image.init()
    try:
        with warnings.catch_warnings(action="ignore"):
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            with Image.open(file, formats=[f for f in _FORMATS if f in Image.OPEN]) as image:
                yield image
    except UnidentifiedImageError as error:
        raise UnreadableImageError("it is not an image") from error
    except Exception as error:  # Pillow's decoders raise many kinds of error for a damaged file.
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise UnreadableImageError(cause[:100]) from error


def shape_of(image: "Image") -> Shape:
    """Return an image's channels, 1 or 3, and its height and width."""
    is_grey = image.mode.partition(";")[0] in _GREY_MODES
    return 1 if is_grey else 3, image.height, image.width


def channels_first(array: Bytes) -> Bytes:
    """Return a view of an image as [channels, height, width], wherever its channels are.

    Raises:
        UnreadableImageError: If no image has the array's shape.
    """
    if array.size and array.ndim == 2:
        return array[None]
    if array.size and array.ndim == 3:
        for channels in (3, 1, 4):
            if array.shape[0] == channels:
                return array
            if array.shape[2] == channels:
                return array.transpose(2, 0, 1)
    raise UnreadableImageError(f"no image has the shape {array.shape}")


def exact_bytes(array: NDArray[Any]) -> Bytes | None:
    """Return the bytes that were divided by 255 to give an array of floats, or None if none were.

    torchvision's `ToTensor` gives such floats.
    """
    if array.dtype.kind != "f" or not array.size or not 0 <= array.min() <= array.max() <= 1:
        return None
    levels = np.rint(array * 255)
    return levels.astype(np.uint8) if np.abs(array * 255 - levels).max() < 1e-4 else None


def to_bytes(image: "Image | Path | IO[bytes] | Bytes", shape: Shape) -> Bytes:
    """Return a file, a Pillow image or an array as bytes of the given shape.

    The image is turned upright by its EXIF tag, laid over white where it is transparent, brought
    to 8 bits and to grey or colour, and stretched to the size. Training and prediction both use it.

    Raises:
        UnreadableImageError: If it is damaged, or is not an image.
    """
    from PIL import Image, ImageOps

    channels, height, width = shape
    if isinstance(image, np.ndarray):
        planes = image if image.shape == shape else channels_first(image)
        if planes.shape == shape:
            return planes
        image = Image.fromarray(planes[0] if len(planes) == 1 else planes.transpose(1, 2, 0))
    if not isinstance(image, Image.Image):
        with open_image(image) as opened:
            return to_bytes(opened, shape)
    image = _eight_bits(ImageOps.exif_transpose(image) or image)
    if image.mode in ("RGBA", "LA", "PA") or "transparency" in image.info:
        white = Image.new("RGBA", image.size, "white")
        image = Image.alpha_composite(white, image.convert("RGBA"))
    image = image.convert("L" if channels == 1 else "RGB")
    array = np.asarray(image.resize((width, height), Image.Resampling.BILINEAR))
    return array[None] if channels == 1 else array.transpose(2, 0, 1)


def _eight_bits(image: "Image") -> "Image":
    """Scale 16-bit and floating-point grey to bytes. Pillow would clip it to white or black."""
    from PIL import Image

    if not image.mode.startswith(("I", "F")):
        return image
    levels = np.asarray(image)
    white = 1 if image.mode == "F" else 65_535
    if not 0 <= levels.min() <= levels.max() <= white:
        raise UnreadableImageError(f"its grey levels do not lie between 0 and {white:,}")
    return Image.fromarray(np.rint(levels * (255 / white)).astype(np.uint8))
