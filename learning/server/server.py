"""Run an aggregator: show it a round's accepted updates, and check its answer."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import torch
from torch import Tensor

from learning.aggregators.base import Aggregator, Updates
from learning.checks import check_memory, check_shape
from learning.data.samples import Integers
from learning.training.base import LocalData
from learning.training.layout import WeightRoles
from learning.training.weighting import Weighting


class Report(NamedTuple):
    """What the provider knows of one update, beside its weights.

    Attributes:
        data: The vehicle's data, of which it reports the counts by category.
        claimed: A label for each record that it claims to have used.
        staleness: τ, the number of aggregations since its download.
    """

    data: LocalData
    claimed: Integers
    staleness: int


@dataclass(eq=False)
class Server:
    """Turns the accepted updates of a round into the next global model.

    Attributes:
        aggregator: What combines the trainable weights.
        layout: The roles of those weights.
        weighting: Gives each vehicle's weight in the average.
        memory: What the aggregator keeps between rounds.
    """

    aggregator: Aggregator
    layout: WeightRoles
    weighting: Weighting
    memory: dict[str, Tensor] = field(default_factory=dict)

    def aggregate(
        self, current: Tensor, local: Tensor, received: Tensor, reports: Sequence[Report], t: int
    ) -> Tensor:
        """Return the next global model. Each model is its trainable weights, then its buffers.

        Args:
            current: [weights] the global model.
            local: [vehicles, weights] the local models, discounted for their staleness.
            received: [vehicles, weights] the same as they arrived.
            reports: One for each vehicle.
            t: The round, from 0.

        Raises:
            LearningError: If the aggregator's answer or memory has the wrong form.
        """
        count, vehicles = len(self.layout.input_of), [each.data for each in reports]
        sizes = self.weighting.vehicle_weights([each.claimed for each in reports])
        shares = torch.from_numpy(sizes / sizes.sum()).float()
        updates = Updates(
            current=current[:count].clone(),
            local=local[:, :count],
            shares=shares,
            records=float(sizes.sum()),
            support=torch.from_numpy(self.layout.support(vehicles, sizes)),
            vehicles=[each.vehicle for each in vehicles],
            round=t + 1,
            staleness=[int(each.staleness) for each in reports],
            trained=received[:, :count],
        )
        weights = self.aggregator.aggregate(updates, self.memory)
        check_shape(self.aggregator, weights, [count])
        check_memory(self.aggregator, self.memory)
        # Buffers are plainly averaged: a server's momentum could make a running variance negative.
        # Averaging their changes keeps a constant exactly what it was.
        buffers = current[count:] + shares @ (local[:, count:] - current[count:])
        return torch.cat([weights.float(), buffers]).detach()
