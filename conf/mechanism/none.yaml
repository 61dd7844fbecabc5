# No market: the selected vehicles train on their whole logs, and nobody is paid.
_target_: economics.NoMarket
