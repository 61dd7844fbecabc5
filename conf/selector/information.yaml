# The highest ζ, anywhere.
_target_: agents.selectors.Information
