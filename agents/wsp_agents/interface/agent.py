"""The agent protocol, and what an agent may know of its environment."""

import warnings
from abc import ABC, abstractmethod
from typing import Any, Protocol

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from wsp_env import InputError, Observation, Scenario, WeightPolicy, decode_observation
from wsp_env.toolkit import Codings, checked_weights, real_array

Decision = dict[str, Any]  # the keyword arguments of `encode_action`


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


class Heuristic(ABC):
    """An agent that decides from named quantities, and so plays every id and action type."""

    def __init__(self, env: Any) -> None:
        self.env = unwrap(env)

    @property
    def scenario(self) -> Scenario:
        """The one that its environment has in play."""
        return self.env.scenario

    @abstractmethod
    def decide(self, seen: Observation) -> Decision:
        """The keyword arguments of `encode_action`, for a (B,) batch of observations."""

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, None]:
        """The action for one observation, or the actions for a batch."""
        codes = np.atleast_1d(real_array("The observation", observation))
        batch, codings = codes.reshape(-1, codes.shape[-1]), self.env.codings
        decision = self.decide(decode_observation(batch, codings.scenario))
        actions = codings.encode_action(batch, **decision)
        return actions.reshape(codes.shape[:-1] + actions.shape[1:])[()], None


class WeightAgent(Heuristic):
    """A weight policy as an agent of the Weights task."""

    def __init__(self, env: Any, policy: WeightPolicy) -> None:
        super().__init__(env)
        self.policy = policy

    def decide(self, seen: Observation) -> Decision:
        """The policy's weights."""
        return {"weights": checked_weights(self.policy, seen)}


class EnvironmentView:
    """What agents may use of a wsp environment, for one that cannot be reached as an object.

    `source` is a vector environment of single ones, or just codings.
    """

    def __init__(self, source: Any) -> None:
        self._source = source

    @property
    def codings(self) -> Codings:
        """Asked for each time, since the scenario can change at a reset."""
        source = self._source
        return source if isinstance(source, Codings) else source.get_attr("codings")[0]

    @property
    def scenario(self) -> Scenario:
        """The scenario in play."""
        return self.codings.scenario

    @property
    def task(self) -> str:
        """The task's name."""
        return self.codings.task.name

    @property
    def action_type(self) -> str:
        """box, discrete or indexed."""
        return self.codings.action_type

    @property
    def has_own_channel(self) -> bool:
        """As the environment's. Codings alone do not say."""
        source = self._source
        return not isinstance(source, Codings) and source.get_attr("has_own_channel")[0]

    def encode_action(self, observation: ArrayLike, **decision: Any) -> np.ndarray:
        """As the environment's."""
        return self.codings.encode_action(observation, **decision)


def make_env(codings: Codings, **options: Any) -> gym.Env:
    """A single environment of this id, action type and scenario."""
    options |= {"scenario": codings.scenario, "action_type": codings.action_type}
    return gym.make(gym.spec(codings.env_id), **options)


def unwrap(env: Any) -> Any:
    """A wsp environment without its wrappers, or else its `EnvironmentView` stand-in."""
    inner = getattr(env, "unwrapped", env)
    if hasattr(inner, "codings"):
        shown = env.get_wrapper_attr("scenario") if hasattr(env, "get_wrapper_attr") else None
    else:
        try:  # Gymnasium's and Stable-Baselines3's own vector environments
            shown, inner = inner.get_attr("scenario")[0], EnvironmentView(inner)
        except AttributeError:
            raise InputError(f"make_agent needs a wsp environment, not {env!r}.") from None
    if shown is not None and shown != inner.scenario:
        warnings.warn(
            "A scenario was assigned to a wrapper, where it has no effect. Use "
            "set_wrapper_attr('scenario', ...), or reset(options={'scenario': ...}).",
            stacklevel=3,
        )
    return inner
