"""The native vector environments behind Stable-Baselines3's `VecEnv` interface."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import (
    VecEnv,
    VecEnvIndices,
    VecEnvStepReturn,
)

from wsp_env.errors import InputError, unknown
from wsp_env.tasks import ENV_IDS
from wsp_env.toolkit import INFO_KEYS, RESET_INFO, SpectrumVectorEnv


def make_sb3_env(env_id: str, num_envs: int = 1, **env_kwargs: Any) -> "SpectrumVecEnv":
    """`num_envs` sub-environments of a task, stepped in one compiled call, for Stable-Baselines3.

    `env_kwargs` are those of `gym.make`. Seed it through the algorithm, or with `seed()`.
    """
    name = str(env_id).removeprefix("wsp_env:")
    if name not in ENV_IDS:
        raise unknown("environment id", env_id, ENV_IDS)
    if "autoreset_mode" in env_kwargs:
        raise InputError("Leave out autoreset_mode: Stable-Baselines3 resets in the same step.")
    mode = AutoresetMode.DISABLED
    env: Any = gym.make_vec(gym.spec(name), num_envs, autoreset_mode=mode, **env_kwargs)
    return SpectrumVecEnv(env)


class SpectrumVecEnv(VecEnv):
    """Steps as a `DummyVecEnv` of `Monitor`-wrapped single environments does.

    All sub-environments live in the one object `native`, so they share one scenario.
    """

    def __init__(self, native: SpectrumVectorEnv) -> None:
        if getattr(native, "autoreset_mode", None) != AutoresetMode.DISABLED:
            raise InputError("Use make_sb3_env, or a wsp vector environment without autoreset.")
        if hasattr(native, "reward_space"):
            raise InputError(
                "Stable-Baselines3 learns from one number. Use another reward than 'vector'."
            )
        self.native = native
        super().__init__(
            native.num_envs, native.single_observation_space, native.single_action_space
        )
        self._actions = np.zeros(0)
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, int)
        self._began = time.perf_counter()

    def reset(self) -> np.ndarray:
        """Restart every sub-environment, with the seeds and options set since the last reset."""
        observations, _ = self.native.reset(seed=self._seeds, options=self._joined_options())
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        self.reset_infos = [dict(RESET_INFO) for _ in range(self.num_envs)]
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Note the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Play one subframe in each sub-environment, and restart those whose episode ends."""
        observations, rewards, terminated, truncated, columns = self.native.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        infos, dones = self._infos(columns, truncated & ~terminated), terminated | truncated
        if dones.any():
            self._finish(np.flatnonzero(dones), observations, infos)
            observations, _ = self.native.reset(options={"reset_mask": dones})
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        """Close the native environment."""
        self.native.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        """A picture of each sub-environment."""
        images: Any = self.native.render() if self.render_mode == "rgb_array" else None
        return list(images or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute as each sub-environment would have it, were it a single environment."""
        return [self.native.attribute_of(b, attr_name) for b in self._indices_of(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of the native environment."""
        self._require_all(indices)
        setattr(self.native, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method of the native environment once, and give each sub-environment its part."""
        chosen = self._indices_of(indices)
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0] if args else kwargs["name"], chosen)
        if method_name == "has_wrapper_attr":
            return [self.has_attr(*args, *kwargs.values())] * len(chosen)
        if method_name not in ("action_masks", "render", "encode_action"):
            self._require_all(chosen)  # it acts on the whole environment
            return [getattr(self.native, method_name)(*args, **kwargs)] * len(chosen)
        each = self.native.call(method_name, *args, **kwargs)
        return [each[b] for b in chosen]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        """True for `Monitor` alone, whose `episode` entries this class writes."""
        return [wrapper_class is Monitor] * len(self._indices_of(indices))

    def _infos(self, columns: dict[str, np.ndarray], cut: np.ndarray) -> list[dict[str, Any]]:
        keys = (*INFO_KEYS, "TimeLimit.truncated")
        values = [columns[key].tolist() for key in INFO_KEYS] + [cut.tolist()]
        return [dict(zip(keys, row, strict=False)) for row in zip(*values, strict=True)]

    def _finish(self, ended: np.ndarray, last: np.ndarray, infos: list[dict[str, Any]]) -> None:
        seconds = round(time.perf_counter() - self._began, 6)
        for b in ended.tolist():
            total, length = self._returns.item(b), self._lengths.item(b)
            infos[b]["episode"] = {"r": total, "l": length, "t": seconds}
            infos[b]["terminal_observation"] = last[b].copy()
        self._returns[ended] = self._lengths[ended] = 0

    def _joined_options(self) -> dict[str, Any]:
        """The sub-environments' options as one dict. Only `episode` may differ between them."""
        each = [dict(options or {}) for options in self._options]
        episodes = [options.pop("episode", None) for options in each]
        joined = {key: value for options in each for key, value in options.items()}
        if "scenario" in joined and any(o.get("scenario") != joined["scenario"] for o in each):
            raise InputError(
                "The sub-environments share one scenario. Give all the same in set_options."
            )
        return joined | {"episode": episodes}

    def _require_all(self, indices: VecEnvIndices) -> None:
        if len(set(self._indices_of(indices))) < self.num_envs:
            raise InputError(
                "The sub-environments share one environment object. Leave out indices."
            )

    def _indices_of(self, indices: VecEnvIndices) -> list[int]:
        return [range(self.num_envs)[b] for b in self._get_indices(indices)]
