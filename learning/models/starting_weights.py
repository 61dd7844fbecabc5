"""Starting from saved weights: a run's model, or a state dict that PyTorch or safetensors saved."""

import pickle
import warnings
from collections.abc import Mapping
from pathlib import Path

import safetensors
import torch
from torch import Tensor

from learning.errors import LearningError
from learning.models.modules import Model
from learning.models.saved import data_in, read_file

_CURE = "Give a run's model.safetensors, or a file from torch.save(model.state_dict(), FILE)."


def load_weights(path: Path, model: Model, classes: tuple[str, ...]) -> None:
    """Put a file's weights into the model. No code in the file is run.

    Raises:
        LearningError: If the file cannot be read, or was saved from another model or for other
            classes.
    """
    try:
        header, tensors = read_file(path)
    except (safetensors.SafetensorError, ValueError):
        header, tensors = None, _read_state_dict(path)
    except OSError:
        raise LearningError(f"model.weights: there is no readable file {path}. {_CURE}") from None
    own = model.module.state_dict()
    for name in [*own, *tensors]:
        has, needs = (list(each[name].shape) if name in each else None for each in (tensors, own))
        if has != needs:
            raise LearningError(
                f"model.weights: {path} does not fit this model. For {name} the file has "
                f"{has or 'nothing'}, and the model {needs or 'nothing'}. Choose the model, its "
                "options and the dataset with which the weights were trained."
            )
    if not all(value.isfinite().all() for value in tensors.values()):
        raise LearningError(f"model.weights: {path} holds NaN or infinity. Give other weights.")
    if header:
        encoding, names = data_in(header, path)
        if names != tuple(classes):
            raise LearningError(
                f"model.weights: {path} was trained on the classes {', '.join(names[:4])}, and "
                f"this dataset has {', '.join(classes[:4])}. To use the weights all the same, "
                "save them alone with torch.save(load_model(FILE).module.state_dict(), NEW_FILE)."
            )
        if encoding != model.encoding:
            warnings.warn(
                f"model.weights: {path} was trained on other samples, whose inputs were scaled or "
                "coded differently. Check that none of them is a test sample of this run.",
                stacklevel=3,
            )
    model.module.load_state_dict(tensors)


def _read_state_dict(path: Path) -> dict[str, Tensor]:
    """Read the tensors that `torch.save` wrote, also from inside a training checkpoint."""
    try:
        with warnings.catch_warnings(action="ignore"):
            found = torch.load(path, map_location="cpu", weights_only=True)
    except (pickle.UnpicklingError, RuntimeError, EOFError, LookupError, ValueError, OSError):
        found = None
    for key in ("state_dict", "model_state_dict", "model"):
        if isinstance(found, Mapping) and isinstance(found.get(key), Mapping):
            found = found[key]
    if not isinstance(found, Mapping) or not all(isinstance(v, Tensor) for v in found.values()):
        raise LearningError(
            f"model.weights: {path} is damaged, or holds more than plain tensors. {_CURE}"
        )
    return dict(found)
