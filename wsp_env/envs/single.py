"""Any task as a single environment. docs/environments.md has the layouts and options."""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from wsp_env.checks import whole_number
from wsp_env.envs.base import SpectrumEnvBase
from wsp_env.envs.core import INFO_KEYS, RESET_INFO, EnvCore
from wsp_env.envs.options import warn_of_time_limit
from wsp_env.rendering.viewer import RENDER_FPS, RENDER_MODES, Viewer, checked_mode
from wsp_env.scenarios.loading import ScenarioSource
from wsp_env.simulator.subframe import Subframe


class SpectrumEnv(SpectrumEnvBase, gym.Env):
    """Cooperative spectrum sharing, one subframe to a step. `gym.make("wsp/Joint-v1")` makes one.

    `observation_names` says what each index of an observation means, and `last_subframe` what
    happened in the last step. docs/environments.md has the tasks, their actions and the options.
    """

    metadata: dict[str, Any] = {  # noqa: RUF012 (Gymnasium's convention)
        "render_modes": list(RENDER_MODES),
        "render_fps": RENDER_FPS,
    }
    default_id: ClassVar[str] = ""

    def __init__(
        self,
        scenario: ScenarioSource | None = None,
        render_mode: str | None = None,
        *,
        env_id: str | None = None,
        **options: Any,
    ) -> None:
        self.metadata = dict(self.metadata)
        self.render_mode, self._viewer = checked_mode(render_mode), Viewer()
        self._core = EnvCore(self, env_id or self.default_id, 1, scenario, **options)
        self.observation_space = self.codings.observation_space()
        self.action_space = self.codings.action_space()
        warn_of_time_limit(self.scenario)
        self._running = False

    @property
    def last_subframe(self) -> Subframe:
        """What happened in the last step."""
        return self._core.last_subframe(0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start a seed's first episode, the next episode, or the one in `options["episode"]`.

        `options["scenario"]` changes scenario keys from this episode on.
        """
        seed = None if seed is None else whole_number("seed", seed, 0)
        self._core.restart(np.ones(1, bool), [seed], options)
        super().reset(seed=seed)
        self._running = True
        if self.render_mode == "human":
            self.render()
        return self._core.simulator.observations[0].copy(), dict(RESET_INFO)

    def step(self, action: ArrayLike) -> tuple[np.ndarray, Any, bool, bool, dict[str, Any]]:
        """Play one subframe."""
        if not self._running:
            raise ResetNeeded("Call reset() before step(), and again after an episode ends.")
        core = self._core
        rewards = core.step(core.codings.read(action, ()))
        *totals, reward, terminated, truncated = core.reported.item(0)
        self._running = not (terminated or truncated)
        if self.render_mode == "human":
            self.render()
        return (
            core.simulator.observations[0].copy(),
            reward if rewards is None else rewards[0] if core.reward_shape else rewards.item(),
            terminated,
            truncated,
            dict(zip(INFO_KEYS, totals, strict=True)),
        )

    def action_masks(self) -> np.ndarray:
        """Which discrete choices can help in the coming subframe, as MaskablePPO takes them."""
        return self._core.action_masks()[0]

    def render(self) -> Any:
        """The episode's latest subframe: pixels, text, or None after showing it to a human."""
        core, ended = self._core, np.array([not self._running])
        frames = self._viewer.render(self.render_mode, core.simulator, core.started, ended)
        return None if frames is None else frames[0]

    def close(self) -> None:
        """Close the window, if one is open."""
        self._viewer.close()


# The entry points that stored Gymnasium specs, such as those of datasets, name for the -v0 ids.
class AllocationEnv(SpectrumEnv):
    default_id = "wsp/Allocation-v0"


class MatchingEnv(SpectrumEnv):
    default_id = "wsp/Matching-v0"


class JointEnv(SpectrumEnv):
    default_id = "wsp/Joint-v0"


class WeightsEnv(SpectrumEnv):
    default_id = "wsp/Weights-v0"
