"""The exception that this package raises for an input that cannot be used."""


class InputError(ValueError):
    """An input cannot be used. The message names the file or setting, the cause and the cure."""
