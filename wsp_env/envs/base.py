"""The attributes and methods that single and vector environments have alike."""

import json
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from numpy.typing import ArrayLike

from wsp_env.envs.core import EnvCore
from wsp_env.envs.options import CHANGE_AT_RESET, changed_scenario
from wsp_env.scenarios.loading import ScenarioSource
from wsp_env.scenarios.scenario import Scenario
from wsp_env.tasks.codings import Codings

_MAKE_ANEW = "Pass it to gym.make."
_FIXED = dict.fromkeys(Scenario.model_fields.keys() - {"version", "description"}, CHANGE_AT_RESET)
_FIXED |= dict.fromkeys(
    (
        "reward",
        "death",
        "outage_price",
        "power_offset_db",
        "weight_policy",
        "channel",
        "harvest",
        "stream",
        "threads",
    ),
    _MAKE_ANEW,
)


def _warn(name: str, cure: str) -> None:
    warnings.warn(f"Setting {name} on an environment has no effect. {cure}", stacklevel=3)


class _Fixed:
    """An attribute that looks like a setting, but is read only when an environment is made."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __set__(self, env: Any, value: Any) -> None:
        _warn(self._name, _FIXED[self._name])
        env.__dict__[self._name] = value

    def __get__(self, env: Any, owner: type | None = None) -> Any:
        if env is None or self._name not in env.__dict__:
            raise AttributeError(f"A wsp environment has no attribute '{self._name}'")
        return env.__dict__[self._name]


class SpectrumEnvBase:
    """See docs/environments.md."""

    _core: EnvCore
    _spec: EnvSpec | None = None

    @property
    def spec(self) -> Any:
        """Gymnasium's record of how it was made, with the scenario in a form that JSON can hold."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        given, keys = spec.kwargs if spec else {}, {"scenario", *Scenario.model_fields}
        others = {key: value for key, value in given.items() if key.partition(".")[0] not in keys}
        try:
            json.dumps([value for key, value in given.items() if key not in others])
        except TypeError:  # a Path, a Scenario or an array, which Minari could not store
            spec = spec and replace(spec, kwargs=others | {"scenario": self.scenario.to_dict()})
        self._spec = spec

    @property
    def codings(self) -> Codings:
        """The id, the action type and the scenario, which are all that an agent needs."""
        return self._core.codings

    @property
    def task(self) -> str:
        """The task's name."""
        return self.codings.task.name

    @task.setter
    def task(self, value: str) -> None:
        _warn("task", "Make another id.")

    @property
    def action_type(self) -> str:
        """box, discrete or indexed."""
        return self.codings.action_type

    @action_type.setter
    def action_type(self, value: str) -> None:
        _warn("action_type", _MAKE_ANEW)

    @property
    def scenario(self) -> Scenario:
        """The scenario in play. One that is assigned takes over at the next full restart."""
        return self.codings.scenario

    @scenario.setter
    def scenario(self, change: ScenarioSource) -> None:
        self._core.queue(changed_scenario(self.scenario, change))

    @property
    def has_own_channel(self) -> bool:
        """Whether the gains come from a user's model, whose law the scenario does not give."""
        return self._core.has_own_channel

    @property
    def observation_names(self) -> list[str]:
        """What each index of an observation means, as `name[where]: meaning and scaling`."""
        return self.codings.observations.names()

    @property
    def action_names(self) -> list[str]:
        """The same for each index a of an action. With `"indexed"` actions, for each choice."""
        return self.codings.actions.names()

    @property
    def reward_space(self) -> spaces.Box:
        """With `reward="vector"`, the space of one sub-environment's reward, for MO-Gymnasium."""
        if not (shape := self._core.reward_shape):
            raise AttributeError("Only an environment with reward='vector' has a reward_space.")
        return spaces.Box(-np.inf, 0.0, shape, np.float64)

    @property
    def reward_dim(self) -> int:
        """The length of that reward."""
        return self.reward_space.shape[0]

    def encode_action(self, observation: ArrayLike, **decision: ArrayLike | None) -> np.ndarray:
        """The action for `partner`, `theta`, `power_w`, `weights`, `rates` or `margins_db`.

        See `Codings.encode_action`.
        """
        return self.codings.encode_action(observation, **decision)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """As in Gymnasium, but a setting comes here and is not left on a wrapper."""
        if not (force or name in _FIXED or hasattr(self, name)):
            return False
        setattr(self, name, value)
        return True


for _name in _FIXED:
    setattr(SpectrumEnvBase, _name, _Fixed(_name))
