"""The way from trained models to an aggregator: the upload, then the discount for staleness.

A flattened model holds `count` trainable weights, and then its buffers.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from learning.clients.compression import Compression
from learning.server.staleness import Downloads


def upload(
    trained: Tensor,
    starts: Sequence[Tensor],
    count: int,
    compression: Compression,
    rng: np.random.Generator,
) -> Tensor:
    """Return the [vehicles, weights] models that the provider rebuilds from the uploads.

    Each vehicle sends its change from the model in `starts` that it downloaded.
    """
    if compression.is_lossless:
        return trained
    received = trained.clone()
    for model, start in zip(received, starts, strict=True):
        change = compression.transmit((model - start)[:count].numpy(), rng)
        model[:count] = start[:count] + torch.from_numpy(change)
    return received


def discount_stale(
    received: Tensor,
    starts: Sequence[Tensor],
    count: int,
    current: Tensor,
    downloads: Downloads,
    t: int,
) -> Tensor:
    """Replace each model that is stale in round t with `current` plus its discounted change."""
    discounts = downloads.discounts()
    stale = [i for i, each in enumerate(downloads.rounds) if each != t or discounts[i] != 1]
    local = received.clone() if stale else received
    for i in stale:
        # Buffers move from their current values toward the vehicle's. Adding an old change could
        # make a running variance negative.
        origin = torch.cat([starts[i][:count], current[count:]])
        local[i] = current + discounts[i] * (received[i] - origin)
    return local
