# The initial offers, answered by P1.
_target_: economics.PostedPrice
