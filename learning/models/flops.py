"""Count the floating-point operations of training a model, with PyTorch's own counter."""

import warnings
from math import prod
from typing import Any

import torch
from torch.nn.attention import SDPBackend, sdpa_kernel
from torch.utils.flop_counter import FlopCounterMode

from learning.models.modules import Model

BATCH = 2  # Batch normalisation needs two records.


def training_flops(model: Model) -> int:
    """Count the operations of a forward and a backward pass on one record. This changes the model.

    It counts matrix products and convolutions, with two operations for each multiply-add. It
    leaves out activations, normalisation and the optimiser's step.
    """
    corrected = {torch.ops.aten.convolution_backward: _convolution_backward}
    # The counter cannot see inside the CPU's fused kernels for attention and for LSTMs.
    with (
        warnings.catch_warnings(action="ignore"),
        torch.backends.mkldnn.flags(enabled=False),
        sdpa_kernel(SDPBackend.MATH),
        FlopCounterMode(display=False, custom_mapping=corrected) as counter,
    ):
        model.module.train()(torch.zeros(BATCH, *model.shape)).sum().backward()
    return int(counter.get_total_flops()) // BATCH


def _convolution_backward(
    outputs: torch.Size, inputs: torch.Size, weights: torch.Size, *options: Any, **_: Any
) -> int:
    """Count a forward pass for each gradient. PyTorch's formula overstates grouped convolutions."""
    transposed, (for_inputs, for_weights, _for_bias) = options[4], options[7]
    batch, _channels, *places = inputs if transposed else outputs
    return int(2 * batch * prod(places) * prod(weights) * (for_inputs + for_weights))
