"""Any PyTorch dataset of (input, label) pairs, as `dataset._target_` names it."""

import contextlib
import hashlib
import inspect
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from maps.errors import list_some
from sim.datasets.assemble import assemble, held_out_note, require_room
from sim.datasets.base import Context, Dataset
from sim.datasets.pytorch.reading import Collected, collect_pairs
from sim.errors import SimError

# The arguments by which constructors choose a part: the value for training, and those for testing.
_PART_ARGUMENTS: dict[str, tuple[Any, list[Any]]] = {
    "train": (True, [False]),
    "split": ("train", ["test", "val", "valid", "validation"]),
}


@dataclass(frozen=True, kw_only=True)
class Pairs:
    """A user's dataset, indexed or iterable, which is read once and held in memory.

    Attributes:
        kind: The class or function that builds the dataset.
        options: The arguments for `kind`. If it takes `train` or `split` and they leave that out,
            it is built twice, for training and for testing.
        given: A dataset that is already built, in place of `kind`.
    """

    kind: Callable[..., Any] | None = None
    options: dict[str, Any] = field(default_factory=dict)
    given: Any = None

    def load(self, context: Context) -> Dataset:
        """Read the samples and the map, or raise an error that names the cause and the cure."""
        if (self.kind is None) == (self.given is None):
            raise SimError("Pairs needs either a class as `kind` or a dataset as `given`.")
        name = getattr(self.kind, "__name__", type(self.kind or self.given).__name__)
        origin = f"The dataset {name}"

        def reserve(size: int) -> None:
            cure = f"Give {name} fewer samples, or a transform that makes them smaller."
            require_room(context, size, cure)

        with _fixed_random_state():
            parts, notes = self._build_parts(name, context)
            found = collect_pairs(parts, origin, reserve)
        own_test = found.parts == 1
        if len(parts) > 1 and (fault := _fault_of_test_part(found)):
            notes = [held_out_note(context, f"The test part of {name} {fault}")]
            found, own_test = found.first_part(), own_test[:0]
        notes += found.notes
        notes += [f"Left out ({why}): {list_some(names)}." for why, names in found.left_out.items()]
        return assemble(
            context,
            found.values,
            found.labels,
            found.classes,
            origin=origin,
            own_test=own_test if own_test.any() else None,
            fit=found.fit,
            notes=notes,
            name=name,
            dropped={reason: len(names) for reason, names in found.left_out.items()},
            hashes={name: _hash(found)},
            in_place=True,
        )

    def _build_parts(self, name: str, context: Context) -> tuple[list[Any], list[str]]:
        """Build the training part, and the test part if there is one, with a note on which."""
        argument = self._part_argument()
        if argument is None:
            dataset = self.given if self.kind is None else self._build(name, {})
            return [dataset], [held_out_note(context, f"{name} is given as one part")]
        for_training, for_testing = _PART_ARGUMENTS[argument]
        train, failures = self._build(name, {argument: for_training}), []
        for value in for_testing:
            try:
                test = self._build(name, {argument: value})
            except SimError as error:
                failures.append(f"{argument}={value!r} gave {error.__cause__!r:.200}")
            else:
                return [train, test], [
                    f"{name} was built with {argument}={for_training!r} for training, and with "
                    f"{argument}={value!r} for testing."
                ]
        return [train], [held_out_note(context, f"{name} has no test part ({failures[0]})")]

    def _part_argument(self) -> str | None:
        """Return the constructor's argument that chooses a part, unless the user has set it."""
        if self.kind is None:
            return None
        parameters: dict[str, inspect.Parameter] = {}
        for maker in getattr(self.kind, "__mro__", [self.kind]):
            with contextlib.suppress(TypeError, ValueError):  # A built-in has no signature.
                own = inspect.signature(maker).parameters
                parameters = {**own, **parameters}
                # torchvision's EMNIST passes `train` on to its base class in **kwargs.
                if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in own.values()):
                    break
        for argument, (value, _) in _PART_ARGUMENTS.items():
            if parameter := parameters.get(argument):
                # A `split` of 0.8 or a `train` that is a path means something else.
                default = parameter.default
                if default is parameter.empty or default is None or type(default) is type(value):
                    return None if argument in self.options else argument
        return None

    def _build(self, name: str, part: dict[str, Any]) -> Any:
        """Call the user's constructor, and report its failure without a traceback."""
        assert self.kind is not None
        try:
            return self.kind(**self.options, **part)
        except Exception as error:
            added = "".join(f" with {key}={value!r}" for key, value in part.items())
            raise SimError(
                f"dataset._target_: {name} could not be built{added} ({type(error).__name__}: "
                f"{str(error)[:300]}). Check its arguments, which are set as dataset.NAME."
            ) from error


@contextlib.contextmanager
def _fixed_random_state() -> Iterator[None]:
    """Seed the global generators of Python, NumPy and PyTorch, and restore them afterwards."""
    import torch

    python_state, numpy_state = random.getstate(), np.random.get_state()
    try:
        with torch.random.fork_rng(devices=[]):
            random.seed(0)
            np.random.seed(0)
            torch.default_generator.manual_seed(0)
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)


def _fault_of_test_part(found: Collected) -> str | None:
    """Say why the test part cannot score a model, if it cannot."""
    count = int(np.count_nonzero(found.parts == 0))
    train, test = found.values[:count], found.values[count:]
    if not len(test):
        return "has no usable sample"
    if len(train) == len(test) and all(map(np.array_equal, train, test)):
        return "is the same as its training part"
    return None


def _hash(found: Collected) -> str:
    """Return a SHA-256 that changes with any input, label or class name."""
    total = hashlib.sha256(ascii((found.values.shape, found.classes)).encode())
    for array in (found.values, found.labels, found.parts):
        total.update(np.ascontiguousarray(array).data)
    return total.hexdigest()
