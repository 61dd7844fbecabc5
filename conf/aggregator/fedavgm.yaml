# The provider applies the vehicles' mean change with momentum.
_target_: learning.FedAvgM
rate: 1.0
momentum: 0.5
