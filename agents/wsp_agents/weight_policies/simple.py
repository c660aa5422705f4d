"""Simple weight policies. Those that look at charge give nodes on mains power weight zero."""

from typing import Any

import numpy as np

from wsp_env import InputError, Observation, Scenario, load_scenario


class Equal:
    """The same weight for every node."""

    def __init__(self, env: Any) -> None:
        pass

    def weights(self, observation: Observation) -> np.ndarray:
        """The same in every subframe."""
        return np.ones(observation.scenario.nodes)


class Priorities:
    """Fixed weights: for the PT, SR and ST, one for each node, or else the scenario's own."""

    def __init__(self, env: Any, *weights: float) -> None:
        self._given = load_scenario(env.scenario, weights=weights) if weights else None

    def weights(self, observation: Observation) -> np.ndarray:
        """The same in every subframe."""
        return (self._given or observation.scenario).node_weights


class Inverse:
    """1 / the charge left, in joules."""

    def __init__(self, env: Any) -> None:
        battery_capacity_j(env.scenario)

    def weights(self, observation: Observation) -> np.ndarray:
        """Higher for an emptier battery."""
        capacity_j = battery_capacity_j(observation.scenario)
        return 1 / (np.maximum(observation.charge, 1e-12) * capacity_j)


class Exponential:
    """exp(`rate` × the share spent) / capacity."""

    def __init__(self, env: Any, rate: float = 20.0) -> None:
        if not 0 <= rate <= 200:
            raise InputError(f"The exponential rule's rate must be from 0 to 200, not {rate:g}.")
        battery_capacity_j(env.scenario)
        self._rate = rate

    def weights(self, observation: Observation) -> np.ndarray:
        """Much higher for an emptier battery."""
        return np.exp(-self._rate * observation.charge) / battery_capacity_j(observation.scenario)


def battery_capacity_j(scenario: Scenario) -> np.ndarray:
    """Each node's capacity, for a policy that needs at least one battery."""
    capacity_j = scenario.node_battery_j
    if np.isinf(capacity_j).all():
        raise InputError("This weight policy needs batteries. Set battery_j, or use 'lifetime'.")
    return capacity_j
