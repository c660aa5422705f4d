"""The native vector environments behind Stable-Baselines3's `VecEnv` interface."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from wsp_env.envs.batch import INFO_KEYS, RESET_INFO
from wsp_env.envs.vector import SpectrumVectorEnv
from wsp_env.errors import InputError, require, unknown
from wsp_env.tasks import TASKS

require("stable_baselines3", "rl")

from stable_baselines3.common.monitor import Monitor  # noqa: E402
from stable_baselines3.common.vec_env.base_vec_env import (  # noqa: E402
    VecEnv,
    VecEnvIndices,
    VecEnvStepReturn,
)

__all__ = ["SpectrumVecEnv", "make_sb3_env"]


def make_sb3_env(env_id: str, num_envs: int = 1, **env_kwargs: Any) -> "SpectrumVecEnv":
    """`num_envs` copies of a task, stepped in one compiled call, for Stable-Baselines3.

    `env_kwargs` are those of `gym.make`. Seed it through the algorithm, or with `seed()`.
    """
    known = [task.env_id for task in TASKS.values()]
    if str(env_id).removeprefix("wsp_env:") not in known:
        raise unknown("environment id", env_id, known)
    if "autoreset_mode" in env_kwargs:
        raise InputError("Leave out autoreset_mode: Stable-Baselines3 resets in the same step.")
    env: Any = gym.make_vec(env_id, num_envs, autoreset_mode=AutoresetMode.DISABLED, **env_kwargs)
    return SpectrumVecEnv(env)


class SpectrumVecEnv(VecEnv):
    """Steps as a `DummyVecEnv` of `Monitor`-wrapped single environments does.

    All copies live in the one environment `native`, so they share its attributes and methods.
    """

    def __init__(self, native: SpectrumVectorEnv) -> None:
        if getattr(native, "autoreset_mode", None) != AutoresetMode.DISABLED:
            raise InputError("Use make_sb3_env, or a wsp vector environment without autoreset.")
        self.native = native
        super().__init__(
            native.num_envs, native.single_observation_space, native.single_action_space
        )
        self._actions = np.zeros(0)
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, int)
        self._began = time.perf_counter()

    def reset(self) -> np.ndarray:
        """Restart every copy, with the seeds and options set since the last reset."""
        episodes = [options["episode"] for options in self._options if "episode" in options]
        observations, _ = self.native.reset(
            seed=self._seeds, options={"episode": episodes} if episodes else None
        )
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        self.reset_infos = [dict(RESET_INFO) for _ in range(self.num_envs)]
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Note the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Play one subframe in each copy, and restart those whose episode ends."""
        observations, rewards, terminated, truncated, columns = self.native.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        keys = (*INFO_KEYS, "TimeLimit.truncated")
        values = [columns[key].tolist() for key in INFO_KEYS] + [(truncated & ~terminated).tolist()]
        infos = [dict(zip(keys, row, strict=False)) for row in zip(*values, strict=True)]
        dones = terminated | truncated
        if dones.any():
            self._finish(np.flatnonzero(dones), observations, infos)
            observations, _ = self.native.reset(options={"reset_mask": dones})
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        """Close the native environment."""
        self.native.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        """The native environment's frames."""
        frames: Any = self.native.render() if self.render_mode == "rgb_array" else None
        return list(frames or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The native environment's attribute, once for each copy. Spaces are those of one copy."""
        if attr_name in ("observation_space", "action_space"):
            attr_name = f"single_{attr_name}"
        return [getattr(self.native, attr_name)] * self._count(indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of the native environment."""
        self._need_all(indices)
        setattr(self.native, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method of the native environment once, and repeat its result for each copy."""
        self._need_all(indices)
        return [getattr(self.native, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        """True for `Monitor` alone, whose `episode` entries this class writes."""
        return [wrapper_class is Monitor] * self._count(indices)

    def _finish(self, ended: np.ndarray, last: np.ndarray, infos: list[dict[str, Any]]) -> None:
        seconds = round(time.perf_counter() - self._began, 6)
        for b in ended.tolist():
            total, length = self._returns.item(b), self._lengths.item(b)
            infos[b]["episode"] = {"r": total, "l": length, "t": seconds}
            infos[b]["terminal_observation"] = last[b].copy()
        self._returns[ended] = self._lengths[ended] = 0

    def _count(self, indices: VecEnvIndices) -> int:
        return len(list(self._get_indices(indices)))

    def _need_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("The copies share one environment. Leave out indices.")
