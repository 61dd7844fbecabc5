"""Which input files were edited between runs, so that runs on different data are never paired."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePath

from sim.config.settings import SOURCES, canonical_json, result_settings
from sim.store.run import Run

PATHS = (".path", ".network", "model.weights")  # The settings that name files end so.
ROLE = re.compile("^(dataset|stations) ")  # A run stores some files' names after such a word.

Files = dict[str, str]  # The hash of each file, by its name.


def input_versions(runs: Sequence[Run]) -> list[str | None]:
    """Return a hash of what each run read from the edited files, or None if it read none."""
    versions = []
    for files in _edited_files(runs):
        digest = hashlib.sha256(canonical_json(sorted(files.values())).encode()).hexdigest()
        versions.append(f"sha256:{digest[:12]}" if files else None)
    return versions


def edited_inputs(runs: Sequence[Run]) -> list[str]:
    """Name the files that runs asked for in the same way, and found different."""
    return sorted({ROLE.sub("", name) for files in _edited_files(runs) for name in files})


def _edited_files(runs: Sequence[Run]) -> list[Files]:
    """Return each run's files that another run did not get, although it made the same request."""
    read = list(map(_files_by_request, runs))
    found = defaultdict(list)
    for requests in read:
        for request, files in requests.items():
            found[request].append(set(files.values()))
    shared = {request: set.intersection(*each) for request, each in found.items()}
    return [
        {
            name: digest
            for request, files in requests.items()
            for name, digest in files.items()
            if digest not in shared[request]
        }
        for requests in read
    ]


def _files_by_request(run: Run) -> dict[str, Files]:
    """Return a run's files by the settings that asked for them, which are given as one text.

    Each file stands under the path that has its name. If there is none, it came from a folder or
    a generator, and any setting of the data may have chosen it. All files also stand together
    under those settings, which shows a file that was added to a folder.
    """
    settings = result_settings(run.settings)
    hashes = run.summary["hashes"]
    files = {name: hashes[name] for name in hashes if name not in settings["evaluation.metrics"]}
    paths = [
        (key, str(path))
        for key, value in settings.items()
        if key.endswith(PATHS) and value
        for path in (value if isinstance(value, list) else [value])
    ]
    data = {key: v for key, v in settings.items() if key.split(".")[0] in (*SOURCES, "dataset")}
    requests = {(everything := canonical_json([paths, data])): files}
    for name, digest in files.items():
        stem = _stem(ROLE.sub("", name))
        own = [(key, path) for key, path in paths if name == key or _stem(path) == stem]
        requests[f"{name} {own or everything}"] = {name: digest}
    return requests


def _stem(path: str) -> str:
    """Return a file's name without its endings, which the parts of a shapefile share."""
    return PurePath(path).name.partition(".")[0]
