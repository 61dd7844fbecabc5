# The best link relative to the vehicle's usual one.
_target_: agents.selectors.ProportionalFair
