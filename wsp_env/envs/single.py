"""The four tasks as single environments. docs/environments.md has the layouts and options."""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from wsp_env.checks import whole_number
from wsp_env.envs.batch import INFO_KEYS, RESET_INFO, Batch
from wsp_env.network.subframe import Subframe
from wsp_env.rendering.viewer import RENDER_FPS, RENDER_MODES, Viewer, checked_mode
from wsp_env.scenarios.loading import ScenarioSource
from wsp_env.scenarios.scenario import Scenario


class SpectrumEnv(gym.Env):
    """A batch of one."""

    metadata: dict[str, Any] = {  # noqa: RUF012 (Gymnasium's convention)
        "render_modes": list(RENDER_MODES),
        "render_fps": RENDER_FPS,
    }
    task: ClassVar[str]
    scenario: Scenario
    action_type: str

    def __init__(
        self, scenario: ScenarioSource | None = None, render_mode: str | None = None, **options: Any
    ) -> None:
        self.metadata = dict(self.metadata)
        self.render_mode, self._viewer = checked_mode(render_mode), Viewer()
        self._batch = Batch(self, 1, scenario, **options)
        self.observation_space = self._batch.observation_space()
        self.action_space = self._batch.actions.space()
        self._running = False

    @property
    def last_subframe(self) -> Subframe:
        """What happened in the last step."""
        return self._batch.last_subframe(0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start a seed's first episode, the next episode, or the one in `options["episode"]`."""
        seed = None if seed is None else whole_number("seed", seed, 0)
        self._batch.restart(np.ones(1, bool), [seed], options)
        super().reset(seed=seed)
        self._running = True
        if self.render_mode == "human":
            self.render()
        return self._batch.simulator.state.observation[0].copy(), dict(RESET_INFO)

    def step(self, action: ArrayLike) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Play one subframe."""
        if not self._running:
            raise ResetNeeded("Call reset() before step(), and again after an episode ends.")
        batch = self._batch
        rewards = batch.step(batch.actions.read(action, ()))
        *totals, _, reward, terminated, truncated = batch.simulator.played.outcome.item(0)
        self._running = not (terminated or truncated)
        if self.render_mode == "human":
            self.render()
        return (
            batch.simulator.state.observation[0].copy(),
            reward if rewards is None else rewards.item(),
            terminated,
            truncated,
            dict(zip(INFO_KEYS, totals, strict=True)),
        )

    def render(self) -> Any:
        """The episode's latest subframe: pixels, text, or None after showing it to a human."""
        frames = self._viewer.render(self.render_mode, self._batch, np.array([not self._running]))
        return None if frames is None else frames[0]

    def close(self) -> None:
        """Close the window, if one is open."""
        self._viewer.close()


class AllocationEnv(SpectrumEnv):
    """Choose θ and three powers for each pair that the reference has matched.

    Observation: reported and mean gains, weights, the supplied matching, charge and time.
    Action: (M, 4) flattened: the levels of θ, p_p, p_r and p_s.
    Reward: −log10(cost / optimal cost).
    End: truncated after `subframes`, or when a node cannot pay.
    Example: `gym.make("wsp/Allocation-v0", scenario="stale")`
    """

    task = "allocation"


class MatchingEnv(SpectrumEnv):
    """Choose who pairs with whom. The reference allocates.

    Observation: reported and mean gains, weights, the held matching, charge and time.
    Action: (M, N) flattened scores; the positive ones with the largest total are matched.
    Reward: −log10(cost / optimal cost).
    End: truncated after `subframes`, or when a node cannot pay.
    Example: `gym.make("wsp/Matching-v0", action_type="discrete")`
    """

    task = "matching"


class JointEnv(SpectrumEnv):
    """Choose the matching and the allocation.

    Observation: reported and mean gains, weights, the held matching, charge and time.
    Action: (M, N, 5) flattened: each pair's score, and the levels that it uses if matched.
    Reward: −log10(cost / optimal cost).
    End: truncated after `subframes`, or when a node cannot pay.
    Example: `gym.make("wsp/Joint-v0", primaries=3, secondaries=5)`
    """

    task = "joint"


class WeightsEnv(SpectrumEnv):
    """Choose every node's weight, to keep the batteries alive. The reference does the rest.

    Observation: as in Matching, with the last weights, and each battery's lead on the emptiest.
    Action: (M + 2N,) weights, 60 dB to a unit; -1 is a weight of zero.
    Reward: 1 for each subframe completed.
    End: terminated when a node cannot pay; truncated after `subframes`.
    Example: `gym.make("wsp/Weights-v0", reward="scarcity")`
    """

    task = "weights"
