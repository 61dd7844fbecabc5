"""What a model learns: the loss, the scores and the baseline."""
