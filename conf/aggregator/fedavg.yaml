# The provider takes the mean of the local models, weighted by their records.
_target_: learning.FedAvg
