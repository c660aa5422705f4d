"""Playing any agent in the id and action type that it was made for."""

import copy
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from wsp_agents.baselines.analytical import Random
from wsp_agents.external.find_codings import (
    Candidate,
    check_task,
    find_codings,
    has_spaces,
)
from wsp_agents.external.models import ExternalModel
from wsp_agents.external.user_wrappers import WrappedPolicyAgent
from wsp_agents.interface.adapters import AdaptedAgent, PolicyDescription, origin_of
from wsp_agents.interface.agent import Agent, EnvironmentView, Heuristic, make_env
from wsp_agents.transfer import TransferWarning
from wsp_env import InputError
from wsp_env.toolkit import Codings

Result = TypeVar("Result")

_GUESSED = (
    "It does not say what it was made for, and played {0.env_id} with {0.action_type} actions, the "
    "first that it fits. If that is wrong, give an id as the task, or use "
    "adapt(policy, env_id=..., action_type=...)."
)
_WHOLE_NUMBERS = (
    "Its actions were whole numbers, some above 1, and were clipped as box actions. If they are "
    "indices, set action_type."
)


def resized_agent(agent: Any, requested: Codings) -> Any:
    """The agent, made again if it is for other numbers of links."""
    origin, own = origin_of(agent), _known_codings(agent)
    own = origin.codings if origin else own
    if own is None or _size(own) == _size(requested):
        return agent
    check_task(own.env_id, requested)
    if origin is None and isinstance(agent, Heuristic):
        agent = copy.copy(agent)
        agent.env = EnvironmentView(own.on(requested.scenario))
    elif origin is not None:
        env = make_env(own.on(requested.scenario))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TransferWarning)  # of this stand-in, not the real one
            agent = origin.remake(env)
    return agent


def candidate_codings(agent: Any, requested: Codings, stated: PolicyDescription) -> list[Candidate]:
    """The codings that an agent of the right size may have been made for, likeliest first.

    Args:
        requested: the codings of the environment that was asked for.
        stated: the id and action type, if any, for an agent that cannot show its own.
    """
    if isinstance(agent, AdaptedAgent) and agent.source is None:
        return [_fixed(agent.policy, agent.env_id, agent.action_type, requested)]
    if not isinstance(agent, AdaptedAgent) and (own := _known_codings(agent)):
        return [_fixed(agent, own.env_id, own.action_type, requested)]
    if isinstance(agent, AdaptedAgent) and agent.source is not None:
        description, first = agent.source, (agent.env_id, agent.action_type)
    else:
        own = _made_for(agent)  # a user's agent may suit several tasks
        own = own if own and own.env_id in requested.task.env_ids else requested
        description, first = PolicyDescription(ExternalModel(agent)), _key(own)
        try:
            find_codings(description, requested)
        except InputError:  # spaces of its own may mean anything
            description = PolicyDescription(ExternalModel(agent, trusts_spaces=False))
    check_task(first[0], requested)
    if first == _key(requested) and not has_spaces(description):
        env_id = description.env_id or stated.env_id
        action_type = description.action_type or stated.action_type
        description = replace(description, env_id=env_id, action_type=action_type)
    candidates = find_codings(description, Codings(first[0], requested.scenario, first[1]))
    if has_spaces(description):
        return candidates
    check = partial(ActionTypeChecker, description.action_type)
    return [found._replace(build=partial(check, found.build)) for found in candidates]


def play_in_own_codings(
    candidates: list[Candidate], play: Callable[[Agent, Codings], Result], is_bare: bool = False
) -> tuple[Result, Codings, list[str]]:
    """Play the first candidate whose observations the agent takes and whose actions it gives.

    Returns the result of `play`, the codings that worked, and notes on what had to be guessed.
    `is_bare` says that the agent is a plain function or torch module, whose id is a guess too.
    """
    errors = []
    for candidate in candidates:
        own = candidate.codings
        agent = candidate.build(own)
        try:
            result = play(agent, own)
        except Exception as error:
            if getattr(agent, "has_acted", False) and not isinstance(error, NotBoxError):
                raise
            errors.append(error)
            continue
        looks_discrete = isinstance(agent, ActionTypeChecker) and agent.looks_discrete
        notes = [_WHOLE_NUMBERS] if looks_discrete else []
        if errors or (is_bare and any(c.codings.env_id != own.env_id for c in candidates)):
            notes += [_GUESSED.format(own), *filter(None, [candidate.note])]
        return result, own, notes
    raise errors[0]


def find_wrapped_policy(agent: Any) -> WrappedPolicyAgent | None:
    """The part of an agent that must be told which episodes come, if it has one."""
    while isinstance(agent, AdaptedAgent | ActionTypeChecker):
        agent = agent.policy
    return agent if isinstance(agent, WrappedPolicyAgent) else None


class NotBoxError(InputError):
    """The agent answers with indices, which a box would clip without a word."""


class ActionTypeChecker:
    """An agent whose codings are a guess, which its answers must bear out."""

    def __init__(
        self, action_type: str | None, build: Callable[[Codings], Agent], own: Codings
    ) -> None:
        """`action_type` is what the user said."""
        self.policy, self.has_acted = build(own), False
        self.one_at_a_time = getattr(self.policy, "one_at_a_time", False)
        self._whole = self._is_box = action_type is None and own.action_type == "box"
        self.looks_discrete = False

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, Any]:
        """The policy's answer."""
        self.has_acted = self.has_acted or not np.all(episode_start)
        action, state = self.policy.predict(observation, state, episode_start, deterministic)
        values = np.asarray(action)
        if self._whole and values.dtype.kind == "f":
            self._whole = bool((values % 1 == 0).all())
            self.looks_discrete = self._whole and (self.looks_discrete or values.max(initial=0) > 1)
        if self._is_box and values.dtype.kind in "iu" and values.max(initial=0) > 1:
            raise NotBoxError(
                "The agent gives whole numbers above 1, and box actions end at 1. Say its "
                "action_type: discrete, indexed, or box to have them clipped."
            )
        return action, state


def _known_codings(agent: Any) -> Codings | None:
    """The codings of the environment that a built-in agent or a `Heuristic` holds."""
    if isinstance(agent, Heuristic | Random):
        return agent.env.codings
    return None


def _made_for(agent: Any) -> Codings | None:
    """The codings that `make_agent` made the agent for, or else those of its own `env`."""
    if origin := origin_of(agent):
        return origin.codings
    held = getattr(agent, "env", None)
    found = getattr(getattr(held, "unwrapped", held), "codings", None)
    return found if isinstance(found, Codings) else None


def _fixed(agent: Agent, env_id: str, action_type: str, requested: Codings) -> Candidate:
    check_task(env_id, requested)
    return Candidate(Codings(env_id, requested.scenario, action_type), lambda _: agent)


def _key(codings: Codings) -> tuple[str, str]:
    return codings.env_id, codings.action_type


def _size(codings: Codings) -> tuple[int, int]:
    return codings.scenario.primaries, codings.scenario.secondaries
