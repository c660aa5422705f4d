"""The parameter by which a rule trades power for a lower chance of outage."""

from collections.abc import Callable
from typing import NamedTuple

from wsp_agents.interface.agent import Agent


class Dial(NamedTuple):
    """What a rule's method `dial(target_outage)` returns.

    Settings are on a scale like dB, and a higher one spends more power to lose fewer links.
    """

    name: str  # of the rule's parameter, with its unit
    least: float
    first_guess: float  # of the setting that meets the target
    most: float
    agent_at: Callable[[float], Agent]
    parameter_at: Callable[[float], float] = float  # the parameter's value at a setting
