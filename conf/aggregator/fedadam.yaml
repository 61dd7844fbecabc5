# Adam at the provider.
_target_: learning.FedAdam
rate: 0.01
