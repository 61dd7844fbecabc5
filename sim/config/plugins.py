"""Telling one version of a user's plug-in from another, so that their runs are never mixed."""

import ast
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any
from uuid import uuid4

from sim.config.groups import GROUPS
from sim.config.parts import OUR_PACKAGES, import_class, is_plugin
from sim.config.settings import Settings


def source_hashes(settings: Settings) -> dict[str, str]:
    """Return the hash of each plug-in's source, by group."""
    targets = {group: getattr(settings, group).get("_target_") for group in GROUPS}
    kinds = {group: import_class(group, target) for group, target in targets.items() if target}
    return {group: source_hash(kind) for group, kind in kinds.items() if is_plugin(group, kind)}


@cache  # Python goes on running the class that it imported, also after its file is edited.
def source_hash(kind: type | Callable[..., Any]) -> str:
    """Hash the file that defines a class or function, and the user's own files that this imports.

    A class from a notebook or from the running script is hashed by its methods and constants
    instead, since the rest of a script changes from run to run. So is loaded code that its file no
    longer holds. Such a hash has two parts: the coarser hash of release 0.2, a dash, and the exact
    one. Compare hashes with `same_code`.
    """
    module = sys.modules.get(kind.__module__)
    file = getattr(module, "__file__", None)
    members = [
        (name, value)
        for base in getattr(kind, "__mro__", [])
        if base.__module__ == kind.__module__
        for name, value in vars(base).items()
        if name != "__firstlineno__"
    ] or [("", kind)]
    if file is None or kind.__module__ == "__main__":
        texts = [_bytecode(value) for _, value in members]
        # Python adds attributes of its own, some of them only once an object has been copied.
        exact = [each for each in members if _function(each[1]) or not each[0].startswith("__")]
    else:
        texts, exact = list(_sources(Path(file), kind.__module__, set())), []
        if file.endswith(".py"):
            # In a notebook, the file may have been edited since Python imported it.
            loaded = (_function(value) for _, value in [*members, *vars(module).items()])
            own = [each for each in loaded if each and each.__code__.co_filename == file]
            compiled = compile(texts[0], file, "exec", dont_inherit=True)
            exact = [(each.__name__, each) for each in _outdated(own, texts[0], compiled)]
            coarse = _bytecode(compiled)
            texts += [code for each in own if (code := _bytecode(each.__code__)) not in coarse]
    short = hashlib.sha256(b"\0".join(texts)).hexdigest()[:12]
    return f"{short}-{hashlib.sha256(_spelled(exact).encode()).hexdigest()[:8]}" if exact else short


def short_hash(code: str) -> str:
    """Return the part of a plug-in's hash that release 0.2 stored."""
    return code.partition("-")[0]


def same_code(stored: str, current: str) -> bool:
    """Tell whether a stored hash, which may be of release 0.2, is that of the current code."""
    return stored in (current, short_hash(current))


def state_hash(part: object) -> str:
    """Hash what an object and its classes hold. One that cannot be hashed never equals another."""
    return _hash_values([part.__getstate__(), class_state_hash(part)])


def class_state_hash(part: object) -> str:
    """Hash the attributes of an object's classes, which all their objects in a process share."""
    return _hash_values(
        [
            (name, value)
            for base in type(part).__mro__
            for name, value in vars(base).items()
            if not (name.startswith(("__", "_abc")) or callable(value) or hasattr(value, "__get__"))
        ]
    )


def _hash_values(values: list[Any]) -> str:
    # It is slow to import, and checking settings does not need it.
    from joblib.hashing import NumpyHasher

    torch = sys.modules.get("torch")

    class Hasher(NumpyHasher):  # type: ignore[misc]
        def save(self, obj: Any) -> None:
            # A pickled tensor holds its address in memory, so its contents stand in for it.
            if torch and isinstance(obj, torch.Tensor):
                flat = obj.detach().cpu().to_dense().flatten()
                data = flat.clone(memory_format=torch.contiguous_format).view(torch.uint8).numpy()
                obj = (str(obj.dtype), tuple(obj.shape), obj.requires_grad, data)
            super().save(obj)

    try:
        return str(Hasher().hash(values))[:12]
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
                if name.split(".")[0] not in OUR_PACKAGES and found not in seen and found.is_file():
                    yield from _sources(found, name, seen)


def _outdated(functions: list[FunctionType], text: bytes, module: CodeType) -> list[FunctionType]:
    """Return the functions whose code or literal defaults are not those in their module's text."""
    codes = [module]
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
    written = set(map(_spelled, codes))
    # A function's code starts at its first decorator, and does not hold its defaults.
    arguments = {
        ([*node.decorator_list, node][0].lineno, node.name): node.args
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)
    }

    def is_current(function: FunctionType) -> bool:
        code = function.__code__
        if not (args := arguments.get((code.co_firstlineno, code.co_name))):
            return code.co_name == "<lambda>" and _spelled(code) in written
        nodes = [*args.defaults, *filter(None, args.kw_defaults)]
        values = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        for node, value in zip(nodes, values, strict=False):
            with suppress(ValueError, TypeError):  # Only a literal has a value without being run.
                if _spelled(ast.literal_eval(node)) != _spelled(value):
                    return False
        return len(nodes) == len(values) and _spelled(code) in written

    return [function for function in functions if not is_current(function)]


def _function(value: Any) -> FunctionType | None:
    """Return the function that `value` is, also from behind a decorator or a property."""
    value = value.fget if isinstance(value, property) else value
    if not isinstance(value, FunctionType | staticmethod | classmethod):
        return None
    inner = inspect.unwrap(value)  # type: ignore[arg-type]
    return inner if isinstance(inner, FunctionType) else None


def _spelled(value: Any) -> str:
    """Spell out a function, its code or a constant, in the same way in every process."""
    if function := _function(value):
        value = (function.__code__, function.__defaults__, function.__kwdefaults__)
    elif isinstance(value, CodeType):
        value = (value.co_code, value.co_exceptiontable, value.co_names, value.co_consts)
    elif hasattr(type(value), "tolist"):  # An array or a tensor.
        value = value.tolist()
    if isinstance(value, set | frozenset):
        return "{" + ",".join(sorted(map(_spelled, value))) + "}"
    if isinstance(value, list | tuple | dict):
        items = value.items() if isinstance(value, dict) else value
        return f"{type(value).__name__}({','.join(map(_spelled, items))})"
    if isinstance(value, str | bytes | int | float | complex | range | Enum | Path):
        return repr(value)
    # The text of any other object may hold its address.
    return str(getattr(value, "__qualname__", type(value).__qualname__))


def _bytecode(value: Any) -> bytes:
    """Serialise a function, its code or a constant as release 0.2 did. This must never change."""
    if isinstance(value, CodeType):
        return value.co_code + b"".join(map(_bytecode, (*value.co_names, *value.co_consts)))
    if function := _function(value):
        defaults = getattr(value, "__defaults__", None) or ()
        return b"".join(map(_bytecode, (function.__code__, *defaults)))
    return repr(value).encode() if isinstance(value, str | int | float | tuple) else b""
