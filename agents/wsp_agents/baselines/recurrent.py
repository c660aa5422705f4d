"""The base of rules that remember earlier subframes of an episode."""

import warnings
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wsp_agents.interface.adapters import AgentWarning
from wsp_agents.interface.agent import Decision, unwrap
from wsp_env import InputError, Observation, decode_observation
from wsp_env.toolkit import real_array


class RecurrentRule:
    """Keeps its memory in `predict`'s state, which has a row for each observation of a batch."""

    def __init__(self, env: Any) -> None:
        self.env = unwrap(env)

    @abstractmethod
    def first_memory(self, seen: Observation) -> np.ndarray:
        """What it knows when `seen` is the first observation that it gets."""

    @abstractmethod
    def next_memory(self, seen: Observation, memory: np.ndarray) -> np.ndarray:
        """A new array with what it knows after `seen`, given the memory of the subframe before."""

    @abstractmethod
    def decide(self, seen: Observation, memory: np.ndarray) -> Decision:
        """The keyword arguments of `encode_action`, for a (B,) batch of observations."""

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The action for one observation or the actions for a batch, and the next call's state."""
        seen, leading = self._decode(observation)
        memory = self._remember(seen, state, episode_start)
        batch = np.reshape(observation, (len(memory), -1))
        actions = self.env.codings.encode_action(batch, **self.decide(seen, memory))
        return actions.reshape(leading + actions.shape[1:])[()], memory

    def _decode(self, observation: ArrayLike) -> tuple[Observation, tuple[int, ...]]:
        codes = np.atleast_1d(real_array("The observation", observation))
        seen = decode_observation(codes.reshape(-1, codes.shape[-1]), self.env.scenario)
        return seen, codes.shape[:-1]

    def _remember(self, seen: Observation, state: Any, episode_start: Any) -> np.ndarray:
        starting = seen.subframe == 0
        if episode_start is not None:
            starting = starting | np.ravel(episode_start).astype(bool)
        if starting.all():
            return self.first_memory(seen)
        if state is None:
            warnings.warn(
                "This rule remembers earlier subframes, and plays worse without them. Pass the "
                "state that predict returned: action, state = agent.predict(observation, state).",
                AgentWarning,
                stacklevel=3,
            )
            return self.first_memory(seen)
        if len(state) != len(starting):
            raise InputError(
                f"The state has {len(state)} rows, but there are {len(starting)} observations. "
                "Pass the state that predict returned for the same episodes."
            )
        memory = self.next_memory(seen, state)
        if starting.any():
            memory[starting] = self.first_memory(seen)[starting]
        return memory
