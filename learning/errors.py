"""The package's exception."""


class LearningError(ValueError):
    """Settings, records or a saved model that learning cannot work with."""
