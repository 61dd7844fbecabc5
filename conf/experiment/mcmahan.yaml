# @package _global_
# McMahan et al. (2017), Table 1: the rounds that FedAvg needs to reach 97% on MNIST, with 100
# clients, 10 a round, one epoch and batches of 10. They published 87 (iid) and 664 (shards).
defaults:
  - override /dataset: mnist
  - override /selector: random
  - override /mechanism: none
rounds: 664
learner:
  hidden: [200, 200]
  epochs: 1
  batch_size: 10
  rate: 0.1
  rate_decay: 0
convergence:
  accuracy: 0.97
  stop_at_target: true
link:
  outages: false  # Every client is always there.
market:
  budget_per_vehicle: 1000  # If you add a mechanism, its budget does not bind.
output:
  events: false
  report: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      partition: iid,shards
      seed: range(3)
