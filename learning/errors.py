"""The exception that the learning package raises for bad input."""


class LearningError(ValueError):
    """An error in the settings, the records, a plug-in or a saved model."""
