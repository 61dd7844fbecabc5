"""Train and evaluate the rounds of a run in Apple's pfl, as a rival to the whole simulator.

    python -m benchmarks.pfl_script FILE.npz

The file holds `train_features`, `train_labels`, `test_features`, `test_labels`, `sizes` (the
categories of each feature) and the shards: `shard_round` and `shard_size`, one entry a shard, and
`shard_records`, their training rows end to end. A round with no shard costs nothing.

This imports none of our packages, so that its time as a process is pfl's alone.
"""

import itertools
import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from pfl.aggregate.simulate import SimulatedBackend
from pfl.aggregate.weighting import WeightByDatapoints
from pfl.algorithm import FederatedAveraging, NNAlgorithmParams
from pfl.data.dataset import Dataset
from pfl.data.federated_dataset import FederatedDataset
from pfl.hyperparam import NNEvalHyperParams, NNTrainHyperParams
from pfl.metrics import Weighted
from pfl.model.pytorch import PyTorchModel
from torch import Tensor, nn

Array = NDArray[Any]


class PaperModel(nn.Module):
    """The paper's network, with the two methods that pfl asks for."""

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(inputs, 128), nn.Tanh(), nn.Linear(128, 64), nn.Tanh(), nn.Linear(64, 3)
        )

    def loss(self, x: Tensor, y: Tensor) -> Tensor:
        """Return the mean squared error of the softmax, for one-hot inputs and targets."""
        p: Tensor = self.layers(x).softmax(dim=1)
        return (p - y).square().sum() / len(x)

    @torch.no_grad()
    def metrics(self, x: Tensor, y: Tensor) -> dict[str, Any]:
        """Return the Brier score and the accuracy of a batch, weighted by its size."""
        p = self.layers(x).softmax(dim=1)
        return {
            "brier": Weighted((p - y).square().sum().item(), len(x)),
            "accuracy": Weighted((p.argmax(dim=1) == y.argmax(dim=1)).sum().item(), len(x)),
        }


def encode(features: Array, labels: Array, sizes: Sequence[int]) -> tuple[Tensor, Tensor]:
    """Turn [n, 6] category codes and [n] labels into one-hot inputs and targets."""
    columns = torch.from_numpy(features + np.cumsum([0, *sizes[:-1]]))
    x = torch.zeros(len(labels), sum(sizes)).scatter_(1, columns, 1.0)
    return x, torch.eye(3)[labels.astype(np.int64)]


def schedule(shard: Array, steps: int, batch_size: int, rng: np.random.Generator) -> Array:
    """List the rows of all local steps in order. A shard smaller than a batch is used whole."""
    return np.resize(rng.permutation(shard), steps * min(batch_size, len(shard)))


class Vehicle(Dataset):  # type: ignore[misc]
    """A shard laid out step by step, since pfl stops at the end of one pass over a user's data."""

    def __init__(self, x: Tensor, y: Tensor, *, records: int, steps: int) -> None:
        super().__init__((x, y))
        self._records, self._steps = records, steps

    def __len__(self) -> int:
        return self._records

    def iter(self, batch_size: int | None) -> Iterable[tuple[Tensor, Tensor]]:
        """Yield the inputs and targets of each local step."""
        x, y = self.raw_data
        return zip(x.chunk(self._steps), y.chunk(self._steps), strict=True)


class PflFederation:
    """A federation in pfl that runs FedAvg with our default learner, a round at a time."""

    def __init__(
        self, features: Array, labels: Array, sizes: Sequence[int], *, steps: int, batch_size: int
    ) -> None:
        self.steps, self.batch_size, self.rounds = steps, batch_size, 0
        self.network = PaperModel(sum(sizes))
        self.model = PyTorchModel(
            self.network,
            local_optimizer_create=lambda weights, lr: torch.optim.Adam(weights, lr, fused=True),
            central_optimizer=torch.optim.SGD(self.network.parameters(), lr=1.0),
        )
        self.waiting: list[Array] = []
        rng = np.random.default_rng(0)

        def next_vehicle(_: int) -> Vehicle:
            shard = self.waiting.pop()
            rows = schedule(shard, steps, batch_size, rng)
            x, y = encode(features[rows], labels[rows], sizes)
            return Vehicle(x, y, records=len(shard), steps=steps)

        vehicles = FederatedDataset(next_vehicle, itertools.count().__next__)
        self.backend = SimulatedBackend(vehicles, vehicles, postprocessors=[WeightByDatapoints()])
        self.algorithm = FederatedAveraging()

    def run_round(self, shards: Sequence[Array], t: int) -> None:
        """Train on each shard in round t, from 0, and average the local models.

        Local losses are switched off, except in the first round, where pfl does not allow that.
        """
        self.waiting[:] = shards
        self.rounds += 1
        self.algorithm.run(
            NNAlgorithmParams(
                central_num_iterations=self.rounds,
                evaluation_frequency=sys.maxsize,
                train_cohort_size=len(shards),
                val_cohort_size=None,
            ),
            self.backend,
            self.model,
            NNTrainHyperParams(
                local_num_epochs=None,
                local_num_steps=self.steps,
                local_batch_size=self.batch_size,
                local_learning_rate=0.01 / (1 + t),
            ),
            send_metrics_to_platform=False,
        )

    def evaluate(self, test: Dataset) -> dict[str, float]:
        """Return the global model's Brier score and accuracy on the test records."""
        scores = self.model.evaluate(test, eval_params=NNEvalHyperParams(local_batch_size=2048))
        return {str(name).lower(): score.overall_value for name, score in scores}


def main(path: str) -> None:
    """Replay the rounds in the file, and print each round's scores as a line of JSON."""
    torch.set_num_threads(1)
    torch.default_generator.manual_seed(0)
    with np.load(path) as file:
        data = dict(file)
    sizes = data["sizes"].tolist()
    federation = PflFederation(
        data["train_features"], data["train_labels"], sizes, steps=20, batch_size=64
    )
    test = Dataset(encode(data["test_features"], data["test_labels"], sizes))
    shards = np.split(data["shard_records"], np.cumsum(data["shard_size"])[:-1])
    rounds = data["shard_round"]
    for number in np.unique(rounds):
        chosen = [shards[i] for i in np.flatnonzero(rounds == number)]
        federation.run_round(chosen, int(number - rounds.min()))
        print(json.dumps({"round": int(number), **federation.evaluate(test)}))


if __name__ == "__main__":
    main(sys.argv[1])
