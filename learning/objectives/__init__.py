"""What a model learns: the loss, the scores and the baseline. `base` defines the interface."""
