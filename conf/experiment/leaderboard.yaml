# @package _global_
# Every selector with every mechanism, where costs are unequal: 440 runs.
output:
  events: false
  report: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      +scenario: unequal_costs
      selector: glob(*,exclude=custom)
      mechanism: glob(*,exclude=custom)
      seed: range(5)
