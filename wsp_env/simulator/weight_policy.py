"""The protocol of weight policies, and finding one by name."""

from importlib.metadata import entry_points
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from wsp_env.checks import non_negative
from wsp_env.errors import InputError, unknown
from wsp_env.plugins import call_with_numbers, load_factory
from wsp_env.simulator.observation import Observation

ENTRY_POINT_GROUP = "wsp_env.weight_policies"


class WeightPolicy(Protocol):
    """Chooses every node's weight from what has been observed."""

    def weights(self, observation: Observation) -> ArrayLike:
        """(B, M + 2N) weights for B observations, or one row for all. Only ratios matter."""


def weight_policy_names() -> list[str]:
    """The weight policies that installed packages have registered."""
    return sorted(entry_points(group=ENTRY_POINT_GROUP).names)


def make_weight_policy(policy: WeightPolicy | str, env: Any) -> WeightPolicy:
    """A policy from a registered name such as `exponential:20`, a `module:factory`, or itself."""
    made: Any = policy
    if isinstance(policy, str):
        name, colon, _ = policy.partition(":")
        if registered := entry_points(group=ENTRY_POINT_GROUP, name=name):
            made = call_with_numbers(policy, registered[name].load(), env)
        elif colon:
            made = load_factory(policy)(env)
        else:
            raise unknown("weight policy", policy, weight_policy_names())
    if isinstance(made, type) or not callable(getattr(made, "weights", None)):
        raise InputError("A weight policy must be an object with a weights(observation) method.")
    return made


def checked_weights(policy: WeightPolicy, observation: Observation) -> np.ndarray:
    """(B, M + 2N) the policy's validated weights."""
    shape = observation.charge.shape
    weights = non_negative("A weight policy's weights", policy.weights(observation))
    if weights.shape not in (shape, shape[-1:]):
        raise InputError(f"A weight policy must return shape {shape}, not {weights.shape}.")
    if not weights.any(axis=-1).all():
        raise InputError("A weight policy's weights are all zero. Make at least one positive.")
    return np.broadcast_to(weights, shape)
