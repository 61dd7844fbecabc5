"""The exception that this package raises."""


class AgentError(ValueError):
    """Raised when the world cannot be built as asked, or when a plug-in breaks its rules."""
