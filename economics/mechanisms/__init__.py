"""The mechanisms that turn a market into a menu of contracts are here, one in each file."""
