"""Local training as a textbook writes it. The batched trainer is tested against this."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from learning.errors import LearningError
from learning.models.network import assign, flatten, one_hot, trainable
from learning.settings import Learner, Loss
from learning.training.trainers import LocalData


def train_in_turn(
    model: nn.Module, vehicles: Sequence[LocalData], learner: Learner, rate: float
) -> Tensor:
    start = flatten(model)
    trained = []
    for vehicle in vehicles:
        assign(model, start)
        try:
            _train(model, vehicle, learner, rate)
        except ValueError as error:  # Such as batch normalisation on a lone record.
            raise LearningError(
                f"The model cannot train on a batch of {vehicle.batches.shape[1]}: {error}. "
                "It must take any batch from one record up to learner.batch_size."
            ) from error
        trained.append(flatten(model))
    return torch.stack(trained)


def _train(model: nn.Module, vehicle: LocalData, learner: Learner, rate: float) -> None:
    parameters = trainable(model)
    anchors = [parameter.detach().clone() for parameter in parameters]
    kind = torch.optim.Adam if learner.optimizer == "adam" else torch.optim.SGD
    optimizer = kind(parameters, lr=rate, fused=True)
    model.train()
    for batch in vehicle.batches:
        logits = model(one_hot(vehicle.columns[batch], vehicle.inputs))
        losses = _losses(logits, torch.from_numpy(vehicle.labels[batch]).long(), learner.loss)
        objective = (torch.from_numpy(vehicle.weights[batch]) * losses).mean()
        for parameter, anchor in zip(parameters, anchors, strict=True):
            if learner.proximal:
                objective += learner.proximal / 2 * (parameter - anchor).square().sum()
            if learner.weight_decay and parameter.ndim > 1:
                objective += learner.weight_decay / 2 * parameter.square().sum()
        optimizer.zero_grad()
        torch.autograd.backward(objective)
        optimizer.step()


def _losses(logits: Tensor, labels: Tensor, loss: Loss) -> Tensor:
    if loss == "cross_entropy":
        return functional.cross_entropy(logits, labels, reduction="none")
    return (logits.softmax(dim=1) - functional.one_hot(labels, logits.shape[1])).square().sum(dim=1)
