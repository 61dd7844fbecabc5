# @package _global_
# Costs from 3 to 27 a unit, so that it matters whose data is bought.
market:
  unit_cost: 15
  cost_spread: 0.8
