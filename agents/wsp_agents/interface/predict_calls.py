"""The one way in which scoring, training and recording call an agent."""

import inspect
from typing import Any

import numpy as np
from gymnasium import Space

from wsp_agents.interface.agent import Agent
from wsp_env.errors import InputError
from wsp_env.toolkit import real_array


class OneAtATimeError(Exception):
    """The agent takes single observations. Begin again, with one episode at a time.

    Taking turns between episodes would mix up whatever it remembers outside its `state`.
    """


class PredictCaller:
    """Calls `predict` as Stable-Baselines3 does, and hands the agent's state back to it.

    The first call settles whether the agent takes batches or single observations, by whether its
    answer fits the action space. `batched` is the form to try first, unless the agent has a true
    `one_at_a_time`.
    """

    def __init__(self, agent: Agent, *, batched: bool = True) -> None:
        self.batched = batched and not getattr(agent, "one_at_a_time", False)
        self._predict: Any = agent.predict
        self._keywords = keywords_of(agent.predict)
        self._settled, self._starting = False, True
        self._state: Any = None
        self._shape: tuple[int, ...] = ()

    def begin(self, action_space: Space) -> None:
        """Start new episodes, in an environment with this space for one action."""
        self._shape, self._state, self._starting = action_space.shape or (), None, True

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        """An action for each row of `observations`."""
        if self._settled:
            return self._ask(observations)
        try:
            actions = self._ask(observations.copy())
        except Exception as first_error:
            self.batched = not self.batched
            try:
                actions = self._ask(observations[:1])
            except Exception:
                raise first_error from first_error.__cause__
        self._settled = True
        if len(actions) < len(observations):
            raise OneAtATimeError
        return actions

    def _ask(self, observations: np.ndarray) -> np.ndarray:
        count = len(observations)
        seen = observations if self.batched else observations[0]
        starts = np.full(count, self._starting)
        answer = call_predict(self._predict, self._keywords, seen, self._state, starts, True)
        actions, wanted = real_array("The action", answer[0]), (count, *self._shape)
        alone = count == 1 and (self._settled or not self.batched)
        if actions.shape != wanted and not (alone and actions.shape == self._shape):
            shown = wanted if self.batched else self._shape
            raise InputError(f"The action must have shape {shown}, not {actions.shape}.")
        self._state, self._starting = answer[1], False
        return actions.reshape(wanted)


def call_predict(
    predict: Any,
    keywords: set[str],
    observation: Any,
    state: Any,
    episode_start: Any,
    deterministic: bool,
    **more: Any,
) -> tuple[Any, Any]:
    """Call a `predict` that takes these `keywords`."""
    if state is None or {"state", "episode_start"} <= keywords:
        offered = {"state": state, "episode_start": episode_start, "deterministic": deterministic}
        answer = predict(observation, **{key: offered[key] for key in keywords}, **more)
    else:  # it has names of its own for them
        answer = predict(observation, state, episode_start, deterministic, **more)
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise InputError("predict must return (action, state). Without a state, give None.")
    return answer[0], answer[1]


def keywords_of(predict: Any) -> set[str]:
    """Those of Stable-Baselines3's keywords that `predict` takes."""
    usual = {"state", "episode_start", "deterministic"}
    try:
        parameters = list(inspect.signature(predict).parameters.values())
    except (TypeError, ValueError):  # a compiled function has no signature
        return usual
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return usual
    return usual & {p.name for p in parameters[1:] if p.kind is not p.POSITIONAL_ONLY}
