"""This module defines the one exception that the package raises."""


class MarketError(ValueError):
    """A market, a setting or a mechanism's menu cannot be used."""
