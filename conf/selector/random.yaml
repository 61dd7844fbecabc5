# A random draw.
_target_: agents.selectors.Random
