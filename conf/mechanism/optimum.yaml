# The highest welfare, with full information.
_target_: economics.Optimum
