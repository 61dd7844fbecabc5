"""What the readers of images and pairs share: the path, the cache, the split and the notes."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import learning.data
from learning.data.pixels import Pixels
from learning.data.samples import Encoding, Integers, Samples
from maps.errors import list_some
from maps.io.cache import Entry, cached, hash_package
from sim.datasets.base import Context, Dataset, Positions, require_classes, split_rows
from sim.errors import SimError


def assemble(
    context: Context,
    values: NDArray[Any],
    labels: Integers,
    classes: Sequence[str],
    *,
    origin: str,
    own_test: NDArray[np.bool_] | None = None,
    fit: Callable[[NDArray[Any]], Encoding] = Pixels.fit,
    notes: Sequence[str] = (),
    in_place: bool = False,
    **fields: Any,
) -> Dataset:
    """Choose the test samples, fit the encoding to the others, and read the map.

    Args:
        context: What the run offers.
        values: [n, ...] all the samples, as they are stored.
        labels: [n] each sample's position in `classes`.
        classes: The names of the classes.
        origin: The setting and the file that messages name.
        own_test: Marks the test samples, if the data comes with its own.
        fit: A function that returns the encoding for the training values.
        notes: Sentences on anything that the reader guessed or skipped.
        in_place: Whether `values` may be overwritten, which saves a copy of the training samples.
        fields: The name and any other fields of the `Dataset`.

    Raises:
        SimError: If there is one class only, or there are too few samples to split.
    """
    counts = np.bincount(labels if own_test is None else labels[~own_test], minlength=len(classes))
    require_classes(
        dict(zip(classes, counts.tolist(), strict=True)),
        name=origin if own_test is None else f"The training part of {origin}",
        cure="Give several samples of each of two or more classes.",
    )
    train_rows, test_rows = split_rows(
        len(labels), context.evaluation, own_test=own_test, name=origin
    )
    if in_place and train_rows[-1] - train_rows[0] >= len(train_rows):
        test = values[test_rows]
        for position, row in enumerate(train_rows):  # They are sorted, so none is overwritten.
            values[position] = values[row]
        train = values[: len(train_rows)]
    else:
        train, test = _take(values, train_rows), _take(values, test_rows)
    encoding, labels, notes = fit(train), labels.astype(np.int64), list(notes)
    if unseen := sorted(set(labels[test_rows].tolist()) - set(labels[train_rows].tolist())):
        names = list_some([repr(classes[label]) for label in unseen])
        notes.append(f"These classes have test samples but no training sample: {names}.")
    notes += _copy_notes(train, test)
    return Dataset(
        inputs=context.read_map(),
        train=Samples(train, labels[train_rows], tuple(classes), encoding),
        test=Samples(test, labels[test_rows], tuple(classes), encoding),
        train_rows=train_rows,
        test_rows=test_rows,
        notes=notes,
        **fields,
    )


def existing_path(path: str) -> Path:
    """Return the file or folder that `dataset.path` names, or raise `SimError`."""
    if not str(path).strip():
        raise SimError("dataset.path is empty. Give a file or a folder.")
    place = Path(path).expanduser()
    if not (place.is_file() or place.is_dir()):
        raise SimError(f"dataset.path: {path} does not exist (looked from {Path.cwd()}).")
    return place


def cached_images(key: Sequence[object], decode: Callable[[], Entry]) -> Entry:
    """Decode images once for all jobs, and again when Pillow or one of our readers changes."""
    import PIL

    packages = Path(learning.data.__file__).parent, Path(__file__).parent
    return cached("images", [PIL.__version__, *map(hash_package, packages), *key], decode)


def require_room(context: Context, size: float, cure: str) -> None:
    """Refuse samples of `size` bytes unless they fit twice, since splitting may copy them."""
    context.require_memory(2 * size, cure)


def held_out_note(context: Context, reason: str) -> str:
    """Return the note that the test samples are drawn at random, for the given reason."""
    share = context.evaluation.test_share
    return f"{reason}, so a random {100 * share:.3g}% is held out (evaluation.test_share)."


def _copy_notes(train: NDArray[Any], test: NDArray[Any]) -> list[str]:
    """Note test images that are also training images, if more than one in a hundred are."""
    if train.ndim < 3:  # Short rows of numbers may well be equal by chance.
        return []
    trained = {hash(image.tobytes()) for image in train}
    if (count := sum(hash(image.tobytes()) in trained for image in test)) <= len(test) / 100:
        return []
    return [
        f"{count:,} of {len(test):,} test samples are exact copies of training samples, which "
        "flatters the scores. Remove the copies."
    ]


def _take(values: NDArray[Any], rows: Positions) -> NDArray[Any]:
    """Return the sorted rows, without a copy if they lie side by side."""
    if rows[-1] - rows[0] == len(rows) - 1:
        return values[rows[0] : rows[-1] + 1]
    return values[rows]
