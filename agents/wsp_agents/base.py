"""The agent protocol, and what the analytical agents share."""

from abc import ABC, abstractmethod
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from wsp_env.checks import real_array
from wsp_env.errors import InputError
from wsp_env.network.observation import Observation, decode_observation
from wsp_env.network.weighting import WeightPolicy, policy_codes


class Agent(Protocol):
    """Anything with Stable-Baselines3's `predict`."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, Any]:
        """The action for one observation, or the actions for a batch, and a recurrent state."""


class DecodingAgent(ABC):
    """An agent that decides from a batch of decoded observations."""

    def __init__(self, env: Any) -> None:
        self.scenario = env.scenario

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, None]:
        """The action for one observation, or the actions for a batch."""
        codes = np.atleast_1d(real_array("The observation", observation))
        seen = decode_observation(codes.reshape(-1, codes.shape[-1]), self.scenario)
        actions = self.act(seen)
        return actions.reshape(*codes.shape[:-1], actions.shape[-1]), None

    @abstractmethod
    def act(self, seen: Observation) -> np.ndarray:
        """(B, action size) actions."""


class WeightAgent(DecodingAgent):
    """A weight policy as an agent of the Weights task."""

    def __init__(self, env: Any, policy: WeightPolicy) -> None:
        super().__init__(env)
        self.policy = policy

    def act(self, seen: Observation) -> np.ndarray:
        """The policy's weights."""
        return policy_codes(self.policy, seen)


def unwrap(env: Any) -> Any:
    """Something with the task, scenario and action_type of a wsp environment, however wrapped."""
    wanted = ("task", "scenario", "action_type")
    inner = getattr(env, "unwrapped", env)
    if all(hasattr(inner, name) for name in wanted):
        return inner
    try:  # Gymnasium's and Stable-Baselines3's own vector environments
        return SimpleNamespace(**{name: inner.get_attr(name)[0] for name in wanted})
    except AttributeError:
        raise InputError(f"make_agent needs a wsp environment, not {env!r}.") from None
