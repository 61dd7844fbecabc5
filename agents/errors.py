"""The one exception of this package."""


class AgentError(ValueError):
    """The world cannot be built as asked, or a plug-in broke its rules."""
