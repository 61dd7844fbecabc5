# @package _global_
# Every mechanism, with a loose and a tight budget: 160 runs. Add dataset=fashion_mnist for images.
output:
  events: false
  report: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      +scenario: unequal_costs,tight_budget
      mechanism: glob(*,exclude=custom)
      mechanism.budgeting: expected  # for cost_menu, which then plans as its source does
      seed: range(10)
