# The mean, weighted by records.
_target_: learning.FedAvg
