"""The one exception of this package."""


class InputError(ValueError):
    """An input cannot be used. The message names the file or setting, the cause and the cure."""
