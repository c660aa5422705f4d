"""Functions, torch modules and the policies of seats, each as an agent."""

import inspect
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium import Space, spaces

from wsp_agents.interface.agent import Agent
from wsp_env import InputError, decode_observation
from wsp_env.toolkit import Codings, Seats, real_array

Masks = Callable[[Any], np.ndarray]  # from observations


def is_policy(thing: Any) -> bool:
    """Whether `as_agent` takes it."""
    return not inspect.isclass(thing) and (hasattr(thing, "predict") or callable(thing))


def is_model(thing: Any) -> bool:
    """Whether it is a model or a policy of Stable-Baselines3's, or takes masks as those can."""
    marks = ("get_vec_normalize_env", "set_training_mode")
    return any(hasattr(thing, mark) for mark in marks) or takes_masks(thing)


def takes_masks(policy: Any) -> bool:
    """Whether it is MaskablePPO, or like it."""
    try:
        return "action_masks" in inspect.signature(policy.predict).parameters
    except (AttributeError, TypeError, ValueError):
        return False


def as_agent(policy: Any, observation_space: Space, action_space: Space) -> Any:
    """An object with a `predict` for these spaces, which `TransformedAgent` can call."""
    if hasattr(policy, "predict"):
        return policy
    torch = sys.modules.get("torch")
    kind = _TorchModuleAgent if torch and isinstance(policy, torch.nn.Module) else _FunctionAgent
    return kind(policy, observation_space, action_space)


def masks_in(codings: Codings) -> Masks:
    """The environment's `action_masks`, worked out from its observations."""

    def masks(observation: Any) -> np.ndarray:
        seen = decode_observation(np.atleast_2d(observation), codings.scenario)
        return codings.action_masks(seen).reshape(*np.shape(observation)[:-1], -1)

    return masks


class _FunctionAgent:
    """It is shown one observation at a time, since a batch could mix episodes without an error."""

    one_at_a_time = True

    def __init__(self, function: Any, observation_space: Space, action_space: Space) -> None:
        self._function, self._action_space = function, action_space
        self._axes = len(observation_space.shape or ())
        self._needs_batch: bool | None = None

    def predict(self, observation: Any, **unused: Any) -> tuple[np.ndarray, None]:
        act = self._act_on_batch if np.ndim(observation) > self._axes else self._act
        return act(observation), None

    def _act_on_batch(self, observations: Any) -> np.ndarray:
        return np.array([self._act(row) for row in observations])

    def _act(self, observation: Any) -> np.ndarray:
        if self._needs_batch is not None:
            return self._answer(observation, self._needs_batch)
        try:
            action, self._needs_batch = self._answer(observation, False), False
        except Exception as first_error:
            try:
                action, self._needs_batch = self._answer(observation, True), True
            except Exception:
                raise first_error from first_error.__cause__
        return action

    def _answer(self, observation: Any, in_batch: bool) -> np.ndarray:
        answer = self._call(observation[None] if in_batch else observation)
        return self._read(answer, (1,) * in_batch).reshape(self._action_space.shape or ())

    def _call(self, observations: Any) -> Any:
        return self._function(observations)

    def _read(self, answer: Any, batch: tuple[int, ...]) -> np.ndarray:
        if isinstance(answer, tuple) and len(answer) == 2 and answer[1] is None:
            answer = answer[0]  # a `predict` on its own
        several = isinstance(answer, tuple) and not all(map(np.isscalar, answer))
        if several or isinstance(answer, dict):
            raise InputError(
                "The policy must return the action alone. Put it in a function that picks that out."
            )
        if hasattr(answer, "detach"):
            answer = answer.detach().cpu().numpy()
        space, shape = self._action_space, real_array("The action", answer).shape
        if isinstance(space, spaces.Discrete) and shape == (*batch, space.n):
            return np.argmax(answer, axis=-1)  # values, logits or a one-hot choice
        if shape != batch + (space.shape or ()):
            raise InputError(f"The action must have shape {space.shape}, not {shape}.")
        return np.asarray(answer)


class _TorchModuleAgent(_FunctionAgent):
    """A torch module, without dropout or exploration. TorchRL's read and write a `TensorDict`."""

    one_at_a_time = False

    def _act_on_batch(self, observations: Any) -> np.ndarray:
        return self._read(self._call(observations), (len(observations),))

    def _act(self, observation: Any) -> np.ndarray:
        return self._answer(observation, True)

    def _call(self, observations: Any) -> Any:
        import torch

        module = self._function
        like = next(module.parameters(), torch.zeros(0, dtype=torch.float32))
        seen = torch.tensor(observations, dtype=like.dtype, device=like.device)
        modes = {part: part.training for part in module.modules()}
        module.eval()
        try:
            with torch.no_grad():
                is_torchrl = "action" in getattr(module, "out_keys", ())
                return _through_tensordict(module, seen) if is_torchrl else module(seen)
        finally:
            for part, training in modes.items():
                part.training = training


def _through_tensordict(module: Any, observations: Any) -> Any:
    from tensordict import TensorDict
    from tensordict.nn import InteractionType, set_interaction_type

    if others := [key for key in module.in_keys if key != "observation"]:
        raise InputError(
            f"The module reads {others[0]!r}, and only 'observation' can be given. "
            "Put it in an object whose predict supplies the rest."
        )
    with set_interaction_type(InteractionType.DETERMINISTIC):
        return module(TensorDict({"observation": observations}, [len(observations)]))["action"]


class PerPairAgents:
    """An agent for each PettingZoo seat, as one agent of the whole network."""

    def __init__(self, seats: Seats, agents: Sequence[Agent]) -> None:
        self._seats, self._agents = seats, agents
        self.one_at_a_time = any(getattr(agent, "one_at_a_time", False) for agent in agents)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, Any]:
        """The seats' actions end to end, and a state for each seat."""
        seen = np.moveaxis(self._seats.observe(observation), -2, 0)
        each = zip(self._agents, seen, state or [None] * len(seen), strict=True)
        answers = [agent.predict(own, s, episode_start, deterministic) for agent, own, s in each]
        actions, states = zip(*answers, strict=True)
        return np.concatenate(actions, axis=-1), states
