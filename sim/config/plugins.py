"""Telling one version of a user's plug-in from another, so that their runs are never mixed."""

import ast
import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType
from uuid import uuid4

from sim.config.parts import GROUPS, PACKAGES, import_class, is_plugin
from sim.config.settings import Settings


def source_hashes(settings: Settings) -> dict[str, str]:
    """Return the hash of each plug-in's source, by group."""
    targets = {group: getattr(settings, group).get("_target_") for group in GROUPS}
    kinds = {group: import_class(group, target) for group, target in targets.items() if target}
    return {group: source_hash(kind) for group, kind in kinds.items() if is_plugin(group, kind)}


@cache  # Python goes on running the class that it imported, also after its file is edited.
def source_hash(kind: type) -> str:
    """Hash the file that defines a class, and the user's own files that this imports.

    A class from a notebook or from the running script is hashed by its methods instead, since the
    rest of a script changes from run to run.
    """
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    if file and kind.__module__ != "__main__":
        texts = _sources(Path(file), kind.__module__, set())
    else:
        own = (base for base in kind.__mro__ if base.__module__ == kind.__module__)
        members = (v for base in own for name, v in vars(base).items() if name != "__firstlineno__")
        texts = (_bytecode(getattr(value, "__code__", value)) for value in members)
    return hashlib.sha256(b"\0".join(texts)).hexdigest()[:12]


def state_hash(part: object) -> str:
    """Hash what an object and its class hold. One that cannot be hashed never equals another."""
    import joblib  # It is slow to import, and checking settings does not need it.

    shared = {
        name: value
        for name, value in vars(type(part)).items()
        if not (name.startswith(("__", "_abc")) or callable(value) or hasattr(value, "__get__"))
    }
    try:
        return str(joblib.hash([part.__getstate__(), shared]))[:12]
    except Exception:  # Pickling runs the object's own code, which may raise anything.
        return uuid4().hex[:12]


def _sources(file: Path, module: str, seen: set[Path]) -> Iterator[bytes]:
    """Yield a module's text, and that of each module that it imports from the same folder tree."""
    seen.add(file)
    yield (text := file.read_bytes().replace(b"\r\n", b"\n"))
    if file.suffix != ".py" or {"site-packages", "dist-packages"} & set(file.parts):
        return
    package = module if file.stem == "__init__" else module.rpartition(".")[0]
    root = file.parents[package.count(".") + bool(package)]
    for node in ast.walk(ast.parse(text)):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom) and (package or not node.level):
            parent = resolve_name("." * node.level + (node.module or ""), package)
            names = [parent, *(f"{parent}.{alias.name}" for alias in node.names)]
        for name in names:
            path = root.joinpath(*name.split("."))
            for found in (path.with_suffix(".py"), path / "__init__.py"):
                if name.split(".")[0] not in PACKAGES and found not in seen and found.is_file():
                    yield from _sources(found, name, seen)


def _bytecode(value: object) -> bytes:
    """Serialise a method's code or a plain constant, without its place in a file or in memory."""
    if isinstance(value, CodeType):
        return value.co_code + b"".join(map(_bytecode, (*value.co_names, *value.co_consts)))
    return repr(value).encode() if isinstance(value, str | int | float | tuple) else b""
