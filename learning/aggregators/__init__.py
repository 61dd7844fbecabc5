"""The aggregators, which combine local models into the global one. Each has its own file."""

from learning.aggregators.base import Aggregator, Updates
from learning.aggregators.evidence import Evidence
from learning.aggregators.fedadam import FedAdam
from learning.aggregators.fedavg import FedAvg
from learning.aggregators.fedavgm import FedAvgM

__all__ = ["Aggregator", "Evidence", "FedAdam", "FedAvg", "FedAvgM", "Updates"]
