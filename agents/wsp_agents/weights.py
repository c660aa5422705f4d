"""Simple weight policies. Those that look at charge give nodes on mains power weight zero."""

from typing import Any

import numpy as np

from wsp_env.errors import InputError
from wsp_env.network.observation import Observation
from wsp_env.scenarios.loading import load_scenario


class Equal:
    """The same weight for every node."""

    def __init__(self, env: Any) -> None:
        self._weights = np.ones(env.scenario.nodes)

    def weights(self, observation: Observation) -> np.ndarray:
        """The same in every subframe."""
        return self._weights


class Priorities(Equal):
    """Fixed weights: for the PT, SR and ST, one for each node, or else the scenario's own."""

    def __init__(self, env: Any, *weights: float) -> None:
        scenario = load_scenario(env.scenario, weights=weights) if weights else env.scenario
        self._weights = scenario.node_weights


class Inverse:
    """1 / the charge left, in joules."""

    def __init__(self, env: Any) -> None:
        self._capacity_j = battery_capacity_j(env)

    def weights(self, observation: Observation) -> np.ndarray:
        """Higher for an emptier battery."""
        return 1 / (np.maximum(observation.charge, 1e-12) * self._capacity_j)


class Exponential:
    """exp(`rate` × the share spent) / capacity."""

    def __init__(self, env: Any, rate: float = 20.0) -> None:
        if not 0 <= rate <= 200:
            raise InputError(f"The exponential rule's rate must be from 0 to 200, not {rate:g}.")
        self._capacity_j, self._rate = battery_capacity_j(env), rate

    def weights(self, observation: Observation) -> np.ndarray:
        """Much higher for an emptier battery."""
        return np.exp(-self._rate * observation.charge) / self._capacity_j


def battery_capacity_j(env: Any) -> np.ndarray:
    """Each node's capacity, for a policy that needs at least one battery."""
    if not env.scenario.has_batteries:
        raise InputError("This weight policy needs batteries. Set battery_j, or use 'lifetime'.")
    return env.scenario.node_battery_j
