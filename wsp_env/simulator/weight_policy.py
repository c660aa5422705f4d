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
    """A rule that sets every node's weight before each subframe, usually to spare batteries.

    Any object with the method `weights` will do. Use it as the agent of the Weights task, or pass
    it to another task as `weight_policy=`. There it may be asked about any part of a batch, so it
    must not keep a memory for each row. The weights decide the matching, so in a frame's first
    subframe the policy sees no partners yet.

    Example:
        >>> import gymnasium as gym
        >>> class SpareTheEmptiest:
        ...     def weights(self, observation):
        ...         return (observation.charge + 0.1) ** -6
        >>> env = gym.make("wsp_env:wsp/Joint-v1", battery_j=1e-4, weight_policy=SpareTheEmptiest())
        >>> observation, info = env.reset(seed=0)
    """

    def weights(self, observation: Observation) -> ArrayLike:
        """Choose the weights for the coming subframe. A higher weight spares a node.

        Args:
            observation: An `Observation` of a batch of B networks.

        Returns:
            (B, M + 2N) weights, or (M + 2N,) for all networks alike. Only their ratios matter. None
            may be negative, and each network needs at least one that is positive.
        """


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
