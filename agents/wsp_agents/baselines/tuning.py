"""Short plays of the tune stream, by which a rule finds the setting that meets a target."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from wsp_agents.interface.adapters import TuningWarning
from wsp_agents.interface.agent import Agent
from wsp_env import InputError
from wsp_env.toolkit import OWN_MODEL

LEAST_TARGET = 1e-4  # below it, a play of this length sees too few outages
_PAIRS, _LEAST_COPIES, _SUBFRAMES = 1024, 4, 160
# The step in dB for an outage rate that is off by 100%. It halves after so many subframes.
_FIRST_GAIN_DB, _HALVING, _LONGEST_STEP_DB = 3.0, 8, 6.0


class Tuned(NamedTuple):
    """A setting, and the outage rate in the second half of the play that found it."""

    setting_db: float
    outage_rate: float


def checked_outage_rate(name: str, p: float) -> float:
    """The P of `name:P`, if it is an outage rate."""
    if not LEAST_TARGET <= p < 1:
        raise InputError(
            f"In {name}:P, P is an outage rate of at least {LEAST_TARGET:g} and below 1, not "
            f"{p:g}. Write {name}:0.01 for 1%."
        )
    return p


class _NoHarvest:
    def episode(self, scenario: Any, rng: np.random.Generator) -> np.ndarray:
        return np.zeros(scenario.subframes)


def make_pilot(env: Any) -> Any:
    """A vector environment like `env` on the tune stream. A user's own models are not in it."""
    scenario, codings = env.scenario, env.codings
    copies = max(_PAIRS // (scenario.primaries * scenario.secondaries), _LEAST_COPIES)
    options = {"scenario": scenario, "action_type": codings.action_type, "stream": "tune"}
    if scenario.energy.harvest_w == OWN_MODEL:
        options["harvest"] = _NoHarvest()
    return gym.make_vec(gym.spec(codings.env_id), copies, **options)


def tune_to_outage(
    env: Any, agent_at: Callable[[float], Agent], target: float, span_db: tuple[float, float]
) -> Tuned:
    """Robbins and Monro's search for the setting in `span_db` that has the `target` outage rate."""
    _warn_of_models_left_out(env)
    pilot, links = make_pilot(env), env.scenario.primaries + env.scenario.secondaries
    observation, state, setting_db, rates = pilot.reset(seed=0)[0], None, sum(span_db) / 2, []
    for subframe in range(_SUBFRAMES):
        action, state = agent_at(setting_db).predict(observation, state)
        observation = pilot.step(action)[0]
        rates.append(pilot.last_subframe.excess_outages.mean() / links)
        step_db = _FIRST_GAIN_DB / (1 + subframe / _HALVING) * (rates[-1] / target - 1)
        setting_db = float(np.clip(setting_db + min(step_db, _LONGEST_STEP_DB), *span_db))
    return Tuned(setting_db, float(np.mean(rates[_SUBFRAMES // 2 :])))


def _warn_of_models_left_out(env: Any) -> None:
    """A rule knows only the scenario's keys, so it cannot tune itself on a user's own models."""
    scenario, stand_ins = env.scenario, []
    if env.has_own_channel:
        stand_ins.append("on the scenario's channel instead of your channel model")
    if scenario.energy.harvest_w == OWN_MODEL and scenario.has_batteries:
        stand_ins.append("without your harvest model")
    if stand_ins:
        warnings.warn(
            f"This rule was tuned to its target outage rate {' and '.join(stand_ins)}, so it may "
            "miss that target. `wsp evaluate --outage` meets a target with your models in play.",
            TuningWarning,
            stacklevel=2,
        )
