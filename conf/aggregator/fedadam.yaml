# The provider applies the vehicles' mean change with Adam.
_target_: learning.FedAdam
rate: 0.01
