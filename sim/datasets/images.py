"""The user's own images, `dataset=images`: a folder with one sub-folder for each class."""

import hashlib
import os
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Annotated

import numpy as np
from annotated_types import Ge
from tqdm import tqdm

from learning.data.images import UnreadableImageError, is_hidden, open_image, shape_of, to_bytes
from maps.errors import InputError, list_some
from maps.io.cache import Entry, digest
from maps.io.columns import ColumnFinder
from maps.io.formats import read_tables
from sim.datasets.assemble import (
    assemble,
    cached_images,
    existing_path,
    held_out_note,
    require_room,
)
from sim.datasets.base import Context, Dataset, require_classes
from sim.datasets.image_formats.folders import (
    ImageFolder,
    find_layout,
    in_natural_order,
    part_named,
)
from sim.errors import SimError

_CURE = "Give a folder with one sub-folder of images for each class."
_MEMORY_CURE = "Lower dataset.size, or give fewer images."
_LIST_COLUMNS = ColumnFinder(
    "dataset.path", {"file": "filename path file image", "label": "classid label class"}
)
_CSV = "*.[cC][sS][vV]"
_VIDEO_FRAME = re.compile(r"(\d{5}_){1,2}\d{5}")  # GTSRB's track and frame


@dataclass(frozen=True, kw_only=True)
class Images:
    """Images of any sizes and formats, each in the folder of its class.

    Attributes:
        path: The folder of the classes, or one that holds folders for training and testing.
        size: The height and width in pixels to which every image is stretched.
    """

    path: str | None = None
    size: Annotated[int, Ge(1)] = 32

    def load(self, context: Context) -> Dataset:
        """Read the images and the map, or raise an error that names the cause and the cure."""
        if self.path is None:
            raise SimError(f"dataset=images needs dataset.path. {_CURE}")
        root = existing_path(self.path)
        if not root.is_dir():
            raise SimError(f"dataset.path: {root} is a file. Unpack it if need be. {_CURE}")
        layout = find_layout(root)
        origin = f"dataset.path ({layout.train_folder})"
        require_classes(Counter(layout.train.values()), name=origin, cure=_CURE)
        notes = _add_listed_test_images(layout, root, _lists_within(layout, root))
        hashes = {root.resolve().name: _hash(layout.train | layout.test, root)}
        if not layout.test:
            notes += _add_listed_test_images(layout, root, _lists_beside(layout, root), whole=True)
            if layout.test:
                hashes[f"{root.resolve().name} (test images)"] = _hash(layout.test, root)
        class_of = layout.train | layout.test
        files = list(class_of)
        require_room(context, len(files) * self.size**2, _MEMORY_CURE)  # even if they are grey
        key = [*hashes.values(), self.size]
        arrays, rest = cached_images(key, lambda: self._decode(files, context))
        require_room(context, arrays["images"].nbytes / 2, _MEMORY_CURE)
        causes = {files[row]: cause for row, cause in rest["unreadable"]}
        left_out = {
            "unreadable image": [
                f"{_name(file, root)} ({cause})" for file, cause in causes.items()
            ],
            "not an image file": [_name(file, root) for file in layout.other_files],
            "not in a training or test class": [_name(file, root) for file in layout.outside],
        }
        left_out = {reason: names for reason, names in left_out.items() if names}
        notes += [f"Left out ({reason}): {list_some(names)}." for reason, names in left_out.items()]
        files = [file for file in files if file not in causes]
        own_test = np.array([file in layout.test for file in files])
        if own_test.all():
            examples = list_some(left_out["unreadable image"], 2)
            raise SimError(f"{origin} has no readable image: {examples}. Check the files.")
        classes = in_natural_order({class_of[file] for file in files})
        positions = {name: position for position, name in enumerate(classes)}
        notes += _layout_notes(layout, root, classes, bool(own_test.any()), context)
        return assemble(
            context,
            arrays["images"],
            np.array([positions[class_of[file]] for file in files]),
            classes,
            origin=origin,
            own_test=own_test if own_test.any() else None,
            notes=notes,
            name="images",
            dropped={reason: len(names) for reason, names in left_out.items()},
            hashes=hashes,
        )

    def _decode(self, files: list[Path], context: Context) -> Entry:
        """Return the readable images, in colour unless all are grey, and the others' causes."""
        shape = (3 if any(map(_is_colour, files)) else 1, self.size, self.size)
        require_room(context, len(files) * shape[0] * self.size**2, _MEMORY_CURE)
        images, unreadable = np.empty((len(files), *shape), np.uint8), list[tuple[int, str]]()
        progress = tqdm(files, "Reading images", leave=False, delay=2, disable=None)
        for row, file in enumerate(progress):
            try:
                images[row - len(unreadable)] = to_bytes(file, shape)
            except UnreadableImageError as error:
                unreadable.append((row, str(error)))
        return {"images": images[: len(files) - len(unreadable)]}, {"unreadable": unreadable}


def _is_colour(file: Path) -> bool:
    """Tell from its header whether an image is stored in colour."""
    try:
        with open_image(file) as image:
            return shape_of(image)[0] == 3
    except UnreadableImageError:
        return False


def _name(file: Path, root: Path) -> str:
    """Return a file's path from the folder, as text even if its name is in a legacy encoding."""
    return os.fsencode(os.path.relpath(file, root).replace(os.sep, "/")).decode(errors="replace")


def _hash(class_of: dict[Path, str], root: Path) -> str:
    """Return one SHA-256 that changes with the name, the class or the bytes of any image."""
    total = hashlib.sha256()
    for file, name in class_of.items():
        try:
            content = digest(file) if file.is_file() else None
        except InputError:  # It will be counted as unreadable.
            content = None
        total.update(ascii((_name(file, root), name, content)).encode())
    return total.hexdigest()


def _unlabelled(layout: ImageFolder) -> dict[str, Path]:
    """Return the images of a test folder that has no classes, by their names."""
    files = [] if layout.test else layout.outside
    return {file.name: file for file in files if layout.test_folder in file.parents}


def _lists_within(layout: ImageFolder, root: Path) -> list[Path]:
    """List the CSV files in a flat test folder, and those above it that are named as it is."""
    if (folder := layout.test_folder) is None:
        return []
    above = {place for file in _unlabelled(layout).values() for place in file.parents}
    files = (file for place in above if place.is_relative_to(root) for file in place.glob(_CSV))
    part = part_named(folder.name)
    return sorted(f for f in files if folder in f.parents or part_named(f.name) == part)


def _lists_beside(layout: ImageFolder, root: Path) -> list[Path]:
    """List the CSV files beside the folder, or in a folder of their own, that are named for tests.

    GTSRB's classes are a download of their own, which unpacks to one of those places.
    """
    if (folder := layout.test_folder) is None:
        return []
    part, files = part_named(folder.name), list[Path]()
    for place in (root, root.resolve().parent):
        named = [entry for entry in sorted(place.glob("*")) if part_named(entry.name) == part]
        files += [entry for entry in named if place != root and entry.match(_CSV)]
        files += [file for entry in named if entry != folder for file in sorted(entry.glob(_CSV))]
    return files


def _add_listed_test_images(
    layout: ImageFolder, root: Path, lists: list[Path], *, whole: bool = False
) -> list[str]:
    """Take the classes of a flat test folder from the first list that has some, and return notes.

    With `whole`, a list must name every image, since it may belong to another dataset.
    """
    images, notes = _unlabelled(layout), []
    for file in lists:
        if not images or is_hidden(file.name):
            continue
        try:
            listed = _read_classes(file)
        except InputError as error:
            notes.append(str(error))
            continue
        classes = {images[name]: listed[name] for name in images if name in listed}
        if (len(classes) == len(images) or not whole) and layout.add_test(classes):
            return [f"The classes of the test images are those in {_name(file, root)}."]
    return notes


def _read_classes(file: Path) -> dict[str, str]:
    """Return the class that a table gives each file name, if it has both columns."""
    classes: dict[str, str] = {}
    for table in read_tables(file, known=_LIST_COLUMNS.known):
        if len(columns := _LIST_COLUMNS.find(table)) == len(_LIST_COLUMNS.headers):
            for chunk in table.chunks(list(columns.values())):
                for path, label in chunk.dropna().itertuples(index=False):
                    if label.strip():
                        classes[PureWindowsPath(path.strip()).name] = label.strip()
    return classes


def _layout_notes(
    layout: ImageFolder, root: Path, classes: list[str], has_test: bool, context: Context
) -> list[str]:
    """Say where the classes and the test images were found, and which classes are empty."""
    notes = []
    if layout.train_folder != root:
        notes.append(f"The classes are the sub-folders of {_name(layout.train_folder, root)}.")
    folders = sorted(entry.name for entry in layout.train_folder.iterdir() if entry.is_dir())
    if empty := [repr(f) for f in folders if f not in classes and not is_hidden(f)]:
        notes.append(f"These folders have no readable image, and are no class: {list_some(empty)}.")
    depth = len(layout.train_folder.parts) + 2
    if nested := sorted({file.parent for file in layout.train if len(file.parts) > depth}):
        notes.append(
            "Folders within a class's folder count as that class, and not as classes of their "
            f"own: {list_some([_name(folder, root) for folder in nested], 3)}."
        )
    if layout.test_folder is None:
        notes.append(held_out_note(context, "There is no test folder"))
    elif has_test:
        notes.append(f"The test images are those of {_name(layout.test_folder, root)}.")
    else:
        reason = f"{_name(layout.test_folder, root)} has no readable image of a known class"
        notes.append(held_out_note(context, reason))
        notes.append(
            "To test on its images, put a CSV file of their names and classes in it, such as "
            "GTSRB's GT-final_test.csv, which is a download of its own."
        )
    is_drawn = not has_test or context.evaluation.split == "validation"
    if is_drawn and all(_VIDEO_FRAME.fullmatch(file.stem) for file in layout.train):
        notes.append(
            "The files are named as GTSRB's, which has about 30 frames of each sign. Frames of one "
            "sign fall on both sides of a random split, so the accuracy will be too high."
        )
    return notes
