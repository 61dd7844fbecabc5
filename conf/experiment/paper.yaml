# @package _global_
# The paper's comparison, 160 runs. Add mobility=scatter for the paper's own fleet.
output:
  events: false
  report: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      +scenario: iid_5sv,iid_10sv,noniid_5sv,noniid_10sv
      selector: lis,ls,random,round_robin
      seed: range(10)
