# Ours: what has not been bought yet, from those likely to deliver.
_target_: agents.selectors.Coverage
power: 0.25
explore: 0.2
