"""The parameter by which a rule trades power for a lower chance of outage."""

import math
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


def chance_dial(at_chance: Callable[[float], Agent], first_guess: float, least: float) -> Dial:
    """The dial of a rule that aims at a chance of outage P, as −10 log10(P)."""

    def chance_at(db: float) -> float:
        return max(10 ** (-db / 10), least)

    low, high = 0.5, -10 * math.log10(least)
    guess = min(max(-10 * math.log10(first_guess), low), high)
    return Dial("P", low, guess, high, lambda db: at_chance(chance_at(db)), chance_at)
