"""Agents for the wsp environments: the reference, heuristics, weight policies and trained ones."""

from wsp_agents.interface.adapters import adapt
from wsp_agents.interface.agent import Agent, Heuristic
from wsp_agents.interface.dial import Dial
from wsp_agents.registry import make_agent

__all__ = ["Agent", "Dial", "Heuristic", "adapt", "make_agent"]
