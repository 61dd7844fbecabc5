"""The agents of the simulation: vehicles with their links and logs, selectors and the provider."""

from agents.common.errors import AgentError
from agents.selectors import Outcome, Reports, Selector

__all__ = ["AgentError", "Outcome", "Reports", "Selector"]
