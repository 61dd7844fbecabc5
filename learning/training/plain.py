"""Local training with autograd and `torch.optim`. The stacked paths are tested against it."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from learning.errors import LearningError
from learning.models.modules import assign, device_of, flatten, run_batch, trainable
from learning.settings import Learner
from learning.training.base import LocalData


def train_in_turn(
    model: nn.Module, vehicles: Sequence[LocalData], learner: Learner, rate: float
) -> Tensor:
    """Train the vehicles one after another, and return their [vehicles, weights] models."""
    start = flatten(model)
    trained = []
    for vehicle in vehicles:
        assign(model, start)
        try:
            _train(model, vehicle, learner, rate)
        except ValueError as error:
            raise LearningError(
                f"The model cannot train on a batch of {vehicle.batches.shape[1]}: {error}. "
                "It must take any batch from one record up to learner.batch_size."
            ) from error
        trained.append(flatten(model))
    return torch.stack(trained)


def _train(model: nn.Module, vehicle: LocalData, learner: Learner, rate: float) -> None:
    """Take one vehicle's local steps with a fresh optimiser, changing the model in place."""
    parameters = trainable(model)
    global_weights = [parameter.detach().clone() for parameter in parameters]
    kind = torch.optim.Adam if learner.optimizer == "adam" else torch.optim.SGD
    device = device_of(model)
    optimizer = kind(parameters, lr=rate, fused=device.type in ("cpu", "cuda"))
    weights = torch.tensor(vehicle.weights, device=device)
    model.train()
    for batch in vehicle.batches:
        logits = run_batch(model, vehicle.features(batch))
        losses = vehicle.objective.torch_losses(logits, vehicle.labels[batch], learner.loss)
        total = (weights[torch.tensor(batch, dtype=torch.long)] * losses).mean()
        for parameter, start in zip(parameters, global_weights, strict=True):
            if learner.proximal:
                total += learner.proximal / 2 * (parameter - start).square().sum()
            if learner.weight_decay and parameter.ndim > 1:
                total += learner.weight_decay / 2 * parameter.square().sum()
        optimizer.zero_grad()
        torch.autograd.backward(total)
        optimizer.step()
