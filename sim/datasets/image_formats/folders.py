"""Work out which images of a folder are for training and testing, and the class of each."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from learning.data.images import files_below, has_image_suffix
from learning.errors import LearningError

_CURE = "Give a folder with one sub-folder of images for each class."
_PART_WORDS = {
    "train": "train(ing)?",
    "test": "test(ing)?",
    "validation": "(val(id(ation)?)?|eval(uation)?)",
}


@dataclass
class ImageFolder:
    """How a folder's images are arranged.

    Attributes:
        train_folder: The folder whose sub-folders are the classes.
        train: The class of each image in it.
        other_files: The files in the classes' folders that are not named as images are.
        outside: All the other images, which are in neither `train` nor `test`.
        test_folder: The folder of test images, if there is one.
        test: The class of each image in it. It is empty if that folder has no classes.
    """

    train_folder: Path
    train: dict[Path, str]
    other_files: list[Path] = field(default_factory=list)
    outside: list[Path] = field(default_factory=list)
    test_folder: Path | None = None
    test: dict[Path, str] = field(default_factory=dict)

    def add_test(self, classes: dict[Path, str]) -> bool:
        """Take these images for testing, unless they share no class with the training images."""
        known = {_plain_name(name): name for name in sorted(set(self.train.values()))}
        known |= {name: name for name in self.train.values()}
        matched = {
            file: known.get(name) or known.get(_plain_name(name), name)
            for file, name in classes.items()
        }
        if set(matched.values()).isdisjoint(known.values()):
            return False
        self.test = matched
        self.outside = [file for file in self.outside if file not in matched]
        return True


def find_layout(root: Path) -> ImageFolder:
    """Find the classes of a folder, which may lie below folders for training and testing.

    A folder that only wraps one other, as in `GTSRB/Final_Training/Images`, is passed through.
    A folder for validation serves for testing if no test folder has classes.

    Raises:
        LearningError: If there are no sub-folders with images.
    """
    files = files_below(root)
    images = [file for file in files if has_image_suffix(file)]
    if not images:
        raise LearningError(f"{root} holds no image, such as a PNG, JPEG or PPM file. {_CURE}")
    top, groups = _sub_folders(root, images)
    parts = {folder: part_named(folder.name) for folder in groups}
    inner = {folder: _sub_folders(folder, groups[folder]) for folder in groups if parts[folder]}
    # A folder called "train" that holds its images itself may be the class of trains.
    training = [f for f in inner if parts[f] == "train" and _is_divided(f, groups[f])]
    folder, classes = inner[training[0]] if training else (top, groups)
    if not training and (not groups or {"train", "test"} <= set(parts.values())):
        where = next((folder for folder in inner if parts[folder] == "train"), top)
        raise LearningError(f"{where} has images, but no sub-folders for their classes. {_CURE}")
    train = _class_of_each(classes)
    layout = ImageFolder(folder, train, outside=[file for file in images if file not in train])
    for part in ("test", "validation") if training else ():
        for candidate in (folder for folder in inner if parts[folder] == part):
            if not layout.test and layout.add_test(_class_of_each(inner[candidate][1])):
                layout.test_folder, classes = candidate, classes | inner[candidate][1]
            layout.test_folder = layout.test_folder or candidate
    others = (file for file in files if not has_image_suffix(file))
    layout.other_files = [file for file in others if not classes.keys().isdisjoint(file.parents)]
    return layout


def part_named(name: str) -> str | None:
    """Return "train", "test" or "validation" if a word of a file's or folder's name says so."""
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    named = [
        part
        for part, word in _PART_WORDS.items()
        if any(re.fullmatch(f"{word}(set|data|images)?", found) for found in words)
    ]
    return named[0] if len(named) == 1 else None


def in_natural_order(names: Iterable[str]) -> list[str]:
    """Sort names so that the numbers in them go by size, such as 2 before 10."""
    return sorted(names, key=lambda name: (re.sub(r"\d+", lambda n: n[0].zfill(20), name), name))


def _sub_folders(folder: Path, images: list[Path]) -> tuple[Path, dict[Path, list[Path]]]:
    """Group the images below a folder by sub-folder, after passing through any mere wrappers."""
    depth, groups = len(folder.parts), defaultdict(list)
    for file in images:
        if len(file.parts) > depth + 1:
            groups[file.parts[depth]].append(file)
    if len(groups) == 1:
        [(name, inside)] = groups.items()
        if _is_divided(folder / name, inside):
            return _sub_folders(folder / name, inside)
    return folder, {folder / name: inside for name, inside in groups.items()}


def _is_divided(folder: Path, images: list[Path]) -> bool:
    """Tell whether at least half of the images below a folder lie in its sub-folders."""
    return 2 * sum(len(file.parts) > len(folder.parts) + 1 for file in images) >= len(images)


def _class_of_each(groups: dict[Path, list[Path]]) -> dict[Path, str]:
    """Give each image the name of its sub-folder."""
    return {file: folder.name for folder, files in groups.items() for file in files}


def _plain_name(name: str) -> str:
    """Simplify a name, since one class may be called 00007, 7 and 7.0, or Dog and dog."""
    return re.sub(r"^0*(\d+)(\.0+)?$", r"\1", name).casefold()
