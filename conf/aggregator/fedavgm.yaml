# Momentum at the provider.
_target_: learning.FedAvgM
rate: 1.0
momentum: 0.5
