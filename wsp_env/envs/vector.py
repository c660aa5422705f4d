"""The native vector environment. Sub-environment i equals a single one seeded `seed + i`."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from wsp_env.checks import whole_number
from wsp_env.envs.base import SpectrumEnvBase
from wsp_env.envs.core import INFO_KEYS, RESET_INFO, EnvCore
from wsp_env.envs.single import SpectrumEnv
from wsp_env.errors import InputError, unknown
from wsp_env.rendering.viewer import Viewer, checked_mode
from wsp_env.scenarios.loading import ScenarioSource
from wsp_env.simulator.subframe import Subframe

Infos = dict[str, Any]


class SpectrumVectorEnv(SpectrumEnvBase, VectorEnv):
    """Many sub-environments in one compiled step, with any of Gymnasium's autoreset modes."""

    metadata = SpectrumEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    default_id: ClassVar[str] = ""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        *,
        env_id: str | None = None,
        **options: Any,
    ) -> None:
        self._viewer = Viewer()  # first: Gymnasium 1.2 closes an environment that failed to build
        self.num_envs = whole_number("num_envs", num_envs, 1)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = (mode.value for mode in AutoresetMode)
            raise unknown("autoreset_mode", autoreset_mode, modes) from None
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = checked_mode(render_mode)
        self._core = EnvCore(self, env_id or self.default_id, self.num_envs, scenario, **options)
        self.single_observation_space = self.codings.observation_space()
        self.single_action_space = self.codings.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._ended = np.zeros(self.num_envs, bool)
        self._everyone = np.ones(self.num_envs, bool)

    @property
    def last_subframe(self) -> Subframe:
        """The last subframe that each sub-environment played. A reset does not clear it."""
        return self._core.last_subframe(slice(None))

    def subframe_of(self, copy: int) -> Subframe:
        """One sub-environment's `last_subframe`, as a single environment has it."""
        return self._core.last_subframe(copy)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Infos | None = None
    ) -> tuple[np.ndarray, Infos]:
        """Restart all, or those in `options["reset_mask"]`; see `SpectrumEnv.reset`."""
        options = options or {}
        mask = np.asarray(options.get("reset_mask", self._everyone))
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise InputError(f"reset_mask must be {self.num_envs} booleans, at least one true.")
        self._core.restart(mask, self._seeds(seed), options)
        if isinstance(seed, int):
            super().reset(seed=seed)
        self._ended &= ~mask
        if self.render_mode == "human" and self._core.started:
            self.render()
        return self._observations(), self._infos(mask, restarted=mask)

    def step(
        self, actions: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Infos]:
        """Play one subframe in each copy."""
        core, restarted = self._core, self._ended if self._ended.any() else None
        if not core.started:
            raise ResetNeeded("Call reset() on every sub-environment before step().")
        if restarted is not None and self.autoreset_mode == AutoresetMode.DISABLED:
            raise ResetNeeded("Episodes have ended. Call reset(options={'reset_mask': ended}).")
        rewards = core.step(core.codings.read(actions, (self.num_envs,)), restarted)
        outcome = core.simulator.network.outcome
        rewards = core.compiled_rewards if rewards is None else rewards
        terminated, truncated = outcome["terminated"].copy(), outcome["truncated"].copy()
        if restarted is not None:
            rewards[restarted] = terminated[restarted] = truncated[restarted] = 0
        self._ended = ended = terminated | truncated
        final: Infos = {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP and ended.any():
            final, restarted = self._final_infos(ended), ended
            core.restart(ended)
            self._ended = np.zeros_like(ended)
        infos = self._infos(self._everyone, restarted) | final
        if self.render_mode == "human":
            self.render()
        return self._observations(), rewards, terminated, truncated, infos

    def action_masks(self) -> np.ndarray:
        """A row of `SpectrumEnv.action_masks` for each copy."""
        return self._core.action_masks()

    def render(self) -> tuple[Any, ...] | None:
        """A picture for each copy. In `human` mode the first sub-environment is shown instead."""
        core = self._core
        return self._viewer.render(self.render_mode, core.simulator, core.started, self._ended)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Each sub-environment's attribute. A method is called, as in Gymnasium."""
        return self.call(name)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method once, or read an attribute, and give each sub-environment its part."""
        if name in ("reset", "step", "close"):
            raise InputError(f"Call the vector environment's own {name}(), and not call('{name}').")
        if name in ("get_wrapper_attr", "last_subframe"):
            return tuple(self.attribute_of(b, *args or [name]) for b in range(self.num_envs))
        found = getattr(self, name) if name == "action_masks" else self.attribute_of(0, name)
        result = found(*args, **kwargs) if callable(found) else found
        if name in ("action_masks", "render") and result is not None:
            return tuple(result)
        return (result,) * self.num_envs

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute, to one value or to a list with one for each sub-environment."""
        if isinstance(values, list | tuple):
            if len(values) != self.num_envs or any(value != values[0] for value in values):
                raise InputError(
                    f"The sub-environments share their {name}. Give one value, or a list of "
                    f"{self.num_envs} equal ones."
                )
            values = values[0]
        setattr(self, name, values)

    def attribute_of(self, index: int, name: str) -> Any:
        """An attribute as one sub-environment would have it, were it a single environment."""
        if name == "last_subframe":
            return self.subframe_of(index)
        if name == "action_masks":
            return lambda: self.action_masks()[index]
        is_space = name in ("observation_space", "action_space")
        return getattr(self, f"single_{name}" if is_space else name)

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if one is open."""
        self._viewer.close()

    def _seeds(self, seed: Any) -> list[int | None] | None:
        if seed is None:
            return None
        if not isinstance(seed, Sequence | np.ndarray):
            first = whole_number("seed", seed, 0)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise InputError(f"Give one seed or {self.num_envs}, not {len(seed)}.")
        return list(seed)

    def _observations(self) -> np.ndarray:
        return self._core.simulator.observations.copy()

    def _infos(self, present: np.ndarray, restarted: np.ndarray | None) -> Infos:
        outcome, infos = self._core.simulator.network.outcome, {}
        for key in INFO_KEYS:
            values = outcome[key].copy()
            if restarted is not None:
                values[restarted] = RESET_INFO[key]
            if present is not self._everyone:
                values[~present] = 0
            infos[key], infos["_" + key] = values, present.copy()
        return infos

    def _final_infos(self, ended: np.ndarray) -> Infos:
        observations = np.full(self.num_envs, None, object)
        last = self._core.simulator.observations[ended]
        observations[ended] = np.fromiter(last, object, len(last))
        return {
            "final_obs": observations,
            "_final_obs": ended.copy(),
            "final_info": self._infos(ended, None),
            "_final_info": ended.copy(),
        }


# The entry points that stored Gymnasium specs name for the -v0 ids.
class AllocationVectorEnv(SpectrumVectorEnv):
    default_id = "wsp/Allocation-v0"


class MatchingVectorEnv(SpectrumVectorEnv):
    default_id = "wsp/Matching-v0"


class JointVectorEnv(SpectrumVectorEnv):
    default_id = "wsp/Joint-v0"


class WeightsVectorEnv(SpectrumVectorEnv):
    default_id = "wsp/Weights-v0"
