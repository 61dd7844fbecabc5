"""The package's one exception."""


class MarketError(ValueError):
    """A market, a setting or a mechanism's menu cannot be used."""
