"""Find the files of a published set in a folder or archive, by their names."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath, PurePosixPath

from learning.data.images import files_below, is_hidden
from maps.errors import list_some
from maps.io.archives import Source, open_sources
from sim.datasets.image_formats.batch import FETCH_AGAIN
from sim.datasets.image_formats.folders import part_named
from sim.errors import SimError

# How each form's files are named. Where a folder has several forms, the first is read.
_FORMS = {
    "IDX": r".*(idx[13]|ubyte)(\.bin)?",
    "binary batch": r"(data_batch_\d+|test_batch)\.bin",
    "Python batch": r"data_batch_\d+|test_batch",
    "npz": r".*\.npz",
    "npy": r".*\.npy",
    "Parquet": r".*\.(parquet|pq)",
    "tar": r".*\.(tar|tgz)",
    "table": r".*\.(csv|tsv)",
    "zip": r".*\.zip",
    "PyTorch": r".*\.pth?",
}
_FIRST_BYTES = {b"\0\0\x08": "IDX", b"PAR1": "Parquet", b"\x80": "Python batch"}
_SET_NAMES = re.compile("mnist|cifar|fashion")
_CURE = (
    "Give IDX files, an .npz, CSV or Parquet files, CIFAR's batches, or an archive of those. "
    "For a folder of image files, use dataset=images."
)


@dataclass(frozen=True)
class FileFinder:
    """The search for one set's files.

    Attributes:
        path: The file or folder that the user gave.
        title: The name of the set, for messages.
        others: A pattern for the paths of other sets' files, which are passed over.
        notes: Sentences on what was chosen and passed over, which the search adds.
    """

    path: Path
    title: str
    others: str
    notes: list[str] = field(default_factory=list)

    def on_disk(self) -> dict[str, Path]:
        """Return the files to read, by their paths below the folder.

        Raises:
            SimError: If there is no such file, or there are several copies to choose from.
        """
        folder = self.path if self.path.is_dir() else self.path.parent
        if self.path.is_dir():
            names = self._choose(
                file.relative_to(folder).as_posix() for file in files_below(folder)
            )
        elif _form_of_name(self.path.name) == "IDX":  # Images and labels are in separate files.
            beside = [file.name for file in folder.iterdir() if file.is_file()]
            kind = "IDX", _before_part(self.path.name)
            names = self._without_copies(
                [name for name in beside if (_form_of_name(name), _before_part(name)) == kind]
            )
            self.notes.append(f"Read {list_some(names)} in {folder}.")
        else:
            names = [self.path.name]
        self._refuse_pytorch(names)
        return {name: folder / name for name in names}

    def unpack(self, files: dict[str, Path]) -> tuple[str, list[Source]]:
        """Open the files, choose among the members of any archive, and tell their form."""

        def is_wanted(member: PurePath) -> bool:
            return bool(_form_of_name(member.name)) and not any(map(is_hidden, member.parts))

        sources = {}
        for name, file in files.items():
            for source in open_sources(file, is_wanted):
                full_name = name + source.name.removeprefix(file.name)
                sources[full_name] = replace(source, name=full_name)
        names = list(files) if sources.keys() == files.keys() else self._choose(sources, files)
        self._refuse_pytorch(names)
        for name in names:
            if not sources[name].start:
                raise SimError(f"{name} is empty. {FETCH_AGAIN}")
            if sources[name].start.startswith(b"version https://git-lfs"):
                raise SimError(f"{name} is only a Git LFS pointer. Fetch it with `git lfs pull`.")
        return _form_of_source(sources[names[0]]), [sources[name] for name in names]

    def _choose(self, found: Iterable[str], archives: Iterable[str] = ()) -> list[str]:
        """Return one copy of each of the set's files, in the first form that they have."""
        names = [name for name in found if _form_of_name(name)]
        # An archive has been chosen already, so only the paths within it can name another set.
        inner = {name: name.partition("/")[2] if archives else name for name in names}
        foreign = [name for name in names if re.search(self.others, inner[name].lower())]
        names = sorted(set(names) - set(foreign))
        if not names:
            but = f", only {list_some(foreign, 2)}" if foreign else ""
            raise SimError(
                f"dataset.path: {self.path} holds no file named as {self.title}'s are{but}. {_CURE}"
            )
        best = min(map(_rank, names))
        chosen = self._without_copies([name for name in names if _rank(name) == best])
        is_one_set = _form_of_name(chosen[0]) in ("IDX", "npy") or any(map(part_of, chosen))
        if len(chosen) > 1 and not is_one_set:
            raise SimError(
                f"dataset.path: {self.path} holds {list_some(chosen)}, which are not named as "
                "train and test. Give one of them."
            )
        read = set(map(_plain, chosen))
        if rest := [name for name in names if _plain(name) not in read]:
            self.notes.append(f"Read {list_some(chosen)}, and passed over {list_some(rest)}.")
        return chosen

    def _without_copies(self, names: list[str]) -> list[str]:
        """Keep one copy of a file that is there gzipped and not, or again in a deeper folder."""
        copies = defaultdict(list)
        for name in sorted(names, key=lambda name: (name.count("/"), name)):
            copies[part_of(name) or "", _plain(name)].append(name)
        for first, *rest in copies.values():
            for other in rest:
                if PurePosixPath(first).parent not in PurePosixPath(other).parents:
                    raise SimError(
                        f"dataset.path: {self.path} holds both {first} and {other}. "
                        "Give the folder of one."
                    )
        return [copies[key][0] for key in sorted(copies)]

    def _refuse_pytorch(self, names: list[str]) -> None:
        """Explain what to do about the .pt files of older torchvision releases."""
        if _form_of_name(names[0]) == "PyTorch":
            raise SimError(
                f"dataset.path: {self.path} has only {list_some(names)}. PyTorch's files are not "
                "read, since they can hold code. Give the folder raw that torchvision keeps beside "
                "processed, or leave dataset.path out to download the images."
            )


def part_of(name: str) -> str | None:
    """Return "train", "test" or "validation" if a file's name, or its folder's, says so."""
    path = PurePosixPath(name)
    own = path.name.replace("t10k", "test").replace("data_batch", "train")
    return part_named(own) or part_named(path.parent.name)


def _plain(name: str) -> str:
    """Return a file's own name in lower case, the same whether it is compressed or not."""
    return re.sub(r"\.(gz|bz2|xz)$", "", name.rpartition("/")[2].lower()).replace(".idx", "-idx")


def _before_part(name: str) -> str:
    """Return what an IDX file's name has before its part, such as "emnist-digits-"."""
    return re.split("train|test|t10k|image|label", _plain(name))[0]


def _form_of_name(name: str) -> str | None:
    """Return the form that a file's name shows."""
    return next((form for form, names in _FORMS.items() if re.fullmatch(names, _plain(name))), None)


def _form_of_source(source: Source) -> str:
    """Return the form of an unpacked file, from its first bytes if its name does not show it."""
    named = _form_of_name(source.name)
    if named and named not in ("npz", "tar", "zip"):
        return named
    if _plain(source.name).endswith(".bin"):
        return "binary batch"
    return next((f for start, f in _FIRST_BYTES.items() if source.start.startswith(start)), "table")


def _rank(name: str) -> tuple[bool, int, bool]:
    """Return a key by which the best files come first. A stray results.npz follows train.csv."""
    form = str(_form_of_name(name))
    is_likely = (part_of(name) or _SET_NAMES.search(_plain(name))) and form != "PyTorch"
    return not is_likely, list(_FORMS).index(form), not _SET_NAMES.search(name.lower())
