# The highest loss among candidates drawn by size.
_target_: agents.selectors.PowerOfChoice
candidates: 2  # times N
