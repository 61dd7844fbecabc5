# Each vehicle in turn.
_target_: agents.selectors.RoundRobin
