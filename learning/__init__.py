"""Federated learning. `Federation` joins an objective, the clients and a server.

The names that need PyTorch load on first use, so that reading settings stays quick.
"""

import runpy
from importlib import import_module
from typing import TYPE_CHECKING

from learning.aggregators import (
    Aggregator,
    Evidence,
    FedAdam,
    FedAsync,
    FedAvg,
    FedAvgM,
    Krum,
    Median,
    TrimmedMean,
    Updates,
)
from learning.clients.compression import Compression
from learning.data.records import Records
from learning.errors import LearningError
from learning.models.architectures import Cnn, Mlp
from learning.objectives.metrics import Metrics
from learning.reference import baseline, pooled
from learning.server.staleness import Downloads
from learning.settings import Learner
from learning.training.base import LocalData, Trainer
from learning.training.trainers import BatchedTrainer, PlainTrainer

if TYPE_CHECKING:
    from learning.federation import Federation, LocalLosses
    from learning.models.predictor import Predictor, load_model

runpy.run_path(f"{__path__[0]}/../sim/old_names.py")  # Modules that have moved keep importing.

__all__ = [
    "Aggregator",
    "BatchedTrainer",
    "Cnn",
    "Compression",
    "Downloads",
    "Evidence",
    "FedAdam",
    "FedAsync",
    "FedAvg",
    "FedAvgM",
    "Federation",
    "Krum",
    "Learner",
    "LearningError",
    "LocalData",
    "LocalLosses",
    "Median",
    "Metrics",
    "Mlp",
    "PlainTrainer",
    "Predictor",
    "Records",
    "Trainer",
    "TrimmedMean",
    "Updates",
    "baseline",
    "load_model",
    "pooled",
]

_SLOW_TO_IMPORT = {
    "Federation": "federation",
    "LocalLosses": "federation",
    "Predictor": "models.predictor",
    "load_model": "models.predictor",
}

if not TYPE_CHECKING:  # A visible __getattr__ would let mistyped names pass mypy.

    def __getattr__(name):
        if name not in _SLOW_TO_IMPORT:
            raise AttributeError(f"module 'learning' has no attribute {name!r}")
        return getattr(import_module(f"learning.{_SLOW_TO_IMPORT[name]}"), name)

    def __dir__():
        return __all__
