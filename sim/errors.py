"""Errors that the user can mend, which are shown without a traceback."""

import sys


class SimError(ValueError):
    """A setting or a stored result cannot be used. The message names the cause and the cure."""


class StartAgain(Exception):
    """An older checkpoint no longer replays after a correction, so the run must start over."""


def explain(error: BaseException) -> str | None:
    """Return the short message for `error`, or None if it is a bug that needs its traceback."""
    if isinstance(error, SimError):
        return str(error)
    # Imported late, because `import sim` must not start NumPy.
    from agents import AgentError
    from economics import MarketError
    from learning import LearningError
    from maps import InputError

    if isinstance(error, AgentError | MarketError | LearningError | InputError):
        return str(error)
    if isinstance(error, OSError):
        name = error.filename2 or error.filename  # A move names its source, then its target.
        where = f"{name}: " if name else ""
        if isinstance(error, PermissionError) and sys.platform == "win32":
            return f"{where}{error.strerror}. Close it in other programs, or check its permissions."
        return f"{where}{error.strerror or error}. Check the path, its permissions and free space."
    if isinstance(error, MemoryError):
        return "Out of memory. Lower fleet.size, or the size of the dataset or the model."
    return None
