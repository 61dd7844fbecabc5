# @package _global_
# The paper's set-up: fixed data, a random place each round, and no lost links.
mobility:
  _target_: agents.mobility.Scatter
  fleet_shares: [0.2, 0.3, 0.5]  # high, medium, low
  data_shares: [0.7, 0.25, 0.05]
link:
  outages: false
