"""Describing what a policy was made for, and converting between that and another id."""

import contextlib
import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np

from wsp_agents.interface.agent import Agent, unwrap
from wsp_env.errors import InputError
from wsp_env.tasks import find_version
from wsp_env.toolkit import Codings


class AgentWarning(UserWarning):
    """Something to know about how an agent plays. Scoring keeps it as a note."""


class PickleWarning(AgentWarning):
    """An agent's files hold pickles, so loading them could run any code."""


class TuningWarning(AgentWarning):
    """A rule tuned itself to a target outage rate without the user's own models."""


@dataclass(frozen=True)
class PolicyDescription:
    """A policy, and what `adapt` was told of it."""

    policy: Any
    env_id: str | None = None
    action_type: str | None = None
    wrap: Callable[[Any], Any] | None = None
    seats: bool | None = None

    def predict(self, *arguments: Any, **keywords: Any) -> NoReturn:
        """Refuse to play, because a description is not yet tied to an environment."""
        raise InputError("To play it in a loop of your own, use make_agent(adapt(...), env).")


def adapt(
    policy: Any,
    env_id: str | None = None,
    action_type: str | None = None,
    wrap: Callable[[Any], Any] | None = None,
    *,
    seats: bool | None = None,
) -> PolicyDescription:
    """Describe how a policy that was trained elsewhere expects to be played.

    You need this only for what cannot be worked out from the policy itself, such as your wrappers.

    Args:
        policy: An object with `predict`, a function from an observation to an action, a torch
            module, or the path of a Stable-Baselines3 zip or of its folder.
        env_id: The id whose observations the policy reads, and whose actions it returns.
        action_type: "box", "discrete" or "indexed".
        wrap: A function that puts the policy's wrappers around a Gymnasium environment, or around a
            Stable-Baselines3 `VecEnv`. The wrappers' running statistics are frozen.
        seats: True if the policy controls one pair, as one agent of `parallel_env` does. It then
            plays every pair of the network. `policy` may then also be a dict from the agents' names
            to their own policies.

    Returns:
        A description to pass as an agent to `evaluate`, `record_dataset` or `make_agent`.

    Example:
        >>> from gymnasium.wrappers import FrameStackObservation
        >>> from wsp_agents import adapt
        >>> from wsp_experiments import evaluate
        >>> def policy(frames):
        ...     return 0.5 * (frames[0, :4] - frames[1, :4])
        >>> mine = adapt(policy, "wsp/Allocation-v1", wrap=lambda e: FrameStackObservation(e, 2))
        >>> result = evaluate("allocation", "stale", {"mine": mine}, episodes=2, subframes=10)
    """
    if isinstance(policy, PolicyDescription):
        raise InputError("This policy is already adapted. Say everything in one call of adapt.")
    if env_id is not None and find_version(env_id)[1] is None:
        raise InputError(f"env_id takes an id, such as {find_version(env_id)[0].env_ids[-1]}.")
    if wrap is not None and not callable(wrap):
        raise InputError("wrap must be a function, such as lambda env: MyWrapper(env).")
    if wrap is not None and seats:
        raise InputError(
            "wrap cannot be combined with seats=True, because it wraps the whole network. Do the "
            "wrappers' work inside the policy instead."
        )
    return PolicyDescription(policy, env_id, action_type, wrap, seats)


def label_of(thing: Any) -> str | None:
    """A name or a path as it is, a function by its name, and an object by its class."""
    if isinstance(thing, PolicyDescription):
        return label_of(thing.policy)
    if thing is None or isinstance(thing, str | os.PathLike):
        return None if thing is None else str(thing)
    return thing.__name__ if inspect.isfunction(thing) else type(thing).__name__


class AgentOrigin(NamedTuple):
    """The codings that an agent was made for, and how to make it for another environment."""

    codings: Codings
    remake: Callable[[Any], Agent]


def remember_origin(agent: Any, env: Any, remake: Callable[[Any], Agent]) -> None:
    """Leave an `AgentOrigin` on the agent, if it takes attributes."""
    with contextlib.suppress(AttributeError, ValueError):
        agent._wsp_origin = AgentOrigin(env.codings, remake)


def origin_of(agent: Any) -> AgentOrigin | None:
    """What `remember_origin` left."""
    found = getattr(agent, "_wsp_origin", None)
    return found if isinstance(found, AgentOrigin) else None


class AdaptedAgent:
    """An agent that knows its own id and action type, and so plays any id of the same task.

    Scoring plays `policy` in its own codings. In `env`, its observations and actions are
    converted.
    """

    def __init__(self, policy: Agent, env_id: str, action_type: str, env: Any) -> None:
        self.policy, self.env_id, self.action_type = policy, env_id, action_type
        self.run: Any = None  # the record of its training, if there is one
        self.source: PolicyDescription | None = None  # if it was made of an external model
        self.rebuild: Callable[[Codings], Agent] | None = None  # for another scenario
        self._env = unwrap(env)
        self._own = Codings(env_id, self._env.scenario, action_type)

    @property
    def one_at_a_time(self) -> bool:
        """Whether the policy must be shown single observations."""
        return getattr(self.policy, "one_at_a_time", False)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, Any]:
        """The action for one observation, or the actions for a batch."""
        here = self._env.codings
        if self._own.scenario is not here.scenario:
            self._own = self._own.on(here.scenario)
            self.policy = self.rebuild(self._own) if self.rebuild else self.policy
        if (here.env_id, here.action_type) == (self.env_id, self.action_type):
            return self.policy.predict(observation, state, episode_start, deterministic)
        seen = self._own.convert_observation(observation)
        action, state = self.policy.predict(seen, state, episode_start, deterministic)
        return here.convert_action(action, self._own, observation), state
