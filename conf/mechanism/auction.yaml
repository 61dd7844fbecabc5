# A budget-feasible reverse auction.
_target_: economics.Auction
