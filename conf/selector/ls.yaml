# A random draw within significant areas.
_target_: agents.selectors.Location
