"""The parameter by which a rule trades power for a lower chance of outage."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wsp_agents.interface.agent import Agent
from wsp_env import InputError
from wsp_env.toolkit import Task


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


def checked_target(outage: Any, task: Task) -> float:
    """The target outage rate, if it means something in this task."""
    if isinstance(outage, bool) or not isinstance(outage, int | float | np.number):
        raise InputError(f"outage must be a number, such as 0.01 for 1%, not {outage!r}.")
    if not 0 < outage < 1:
        reason = (
            "Silence would meet a target of 1 or more."
            if outage >= 1
            else "No number of episodes can show that outages never happen."
        )
        raise InputError(
            f"outage is a share of the links above 0 and below 1, such as 0.01 for 1%, not "
            f"{outage:g}. {reason}"
        )
    if not task.control.sets_powers:
        raise InputError(
            f"outage does not apply to {task.name.title()}, whose agent sets no powers and so "
            "cannot trade power for outage. Use the task allocation, joint or margins, or vary "
            "the scenario's fade_margin_db and read outage_rate."
        )
    return float(outage)
