# The paper's: the highest ζ within significant areas.
_target_: agents.selectors.LocationInformation
