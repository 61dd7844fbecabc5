"""The models: the paper's network, the handling of a user's own module, and the saved file."""

ENDS_IN_SOFTMAX = "The model gives probabilities, so no second softmax is applied."
"""What a run says of such a model. Stored runs are told apart by it, so it must not change."""
