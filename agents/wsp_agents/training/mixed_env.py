"""Networks of many scenarios and sizes as one `VecEnv`, in which each row is an environment.

The actor treats every row alike, so a row can act on its own and earn its network's reward.
"""

import weakref
from collections.abc import Iterator
from typing import Any, cast

import gymnasium as gym
import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv

from wsp_agents.networks.row_network import RowLayout
from wsp_agents.training.mixes import Mix
from wsp_agents.training.settings import Settings
from wsp_env import InputError, load_scenario
from wsp_env.toolkit import Codings, RowEncoder, discard

SCENARIOS = 8  # in play at once
_TWINS = 4  # sub-environments that play the same episode, as `MixedRowsVecEnv` explains


class _ScenarioBatch:
    """The sub-environments of one scenario, until each has ended an episode."""

    def __init__(
        self,
        codings: Codings,
        layout: RowLayout,
        max_rows: int,
        twins: int,
        seed: int,
        options: Any,
    ) -> None:
        self._layout, self._twins = (
            layout._replace(number=cast(RowEncoder, codings.observations).rows),
            twins,
        )
        groups = max_rows // (twins * self._layout.number)
        if not groups:
            raise InputError(
                f"The mix drew a network of {self._layout.number} rows. For that, raise the "
                f"hyperparameter copies to {SCENARIOS * twins * self._layout.number}."
            )
        self.rows = groups * twins * self._layout.number
        self._env: Any = gym.make_vec(
            gym.spec(codings.env_id),
            groups * twins,
            scenario=codings.scenario,
            autoreset_mode="SameStep",
            **options,
        )
        weakref.finalize(self, discard, cast(Any, self._env))
        seeds: Any = [seed + index // twins for index in range(groups * twins)]
        self._seen = self._env.reset(seed=seeds)[0]
        self.ended = np.zeros(groups * twins, bool)

    def write_rows(self, out: np.ndarray) -> None:
        """Write each row's features, then those that all rows share."""
        out[: self.rows] = self._layout.split(torch.from_numpy(self._seen)).flatten(0, 1).numpy()

    def step(self, actions: np.ndarray, by_frame: bool) -> tuple[np.ndarray, np.ndarray]:
        """Each row's reward, and whether its return ends."""
        actions = actions[: self.rows].reshape(len(self._seen), -1)
        self._seen, rewards, terminated, truncated, self._infos = self._env.step(actions)
        self._truncated = truncated
        dones = terminated | truncated
        self.ended |= dones
        if by_frame:
            dones = dones | self._env.last_subframe.scored
        if self._twins > 1:
            rewards = rewards - rewards.reshape(-1, self._twins).mean(axis=1).repeat(self._twins)
        # The more rows a network has, the less its reward says about the action of any one.
        rewards = rewards / self._layout.number**0.5
        return rewards.repeat(self._layout.number), (dones | self.ended.all()).repeat(
            self._layout.number
        )

    def rows_cut_by_death(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each row whose episode was just truncated by an empty battery, with its last inputs."""
        for b in np.flatnonzero(self._truncated).tolist():
            if self._infos["final_info"]["depleted"][b] >= 0:
                rows = self._layout.split(torch.from_numpy(self._infos["final_obs"][b][None]))
                yield from enumerate(rows[0].numpy(), int(b) * self._layout.number)


class MixedRowsVecEnv(VecEnv):
    """`settings.copies` rows, shared evenly among the scenarios of `mix`. Spare rows hold zeros.

    Where a decision changes nothing that follows, `twins` sub-environments play the same episode,
    and their mean reward is subtracted from each. That takes out the luck of the channel, and
    whatever the reward is measured against, such as the optimum.
    """

    def __init__(
        self,
        own: Codings,
        mix: Mix,
        settings: Settings,
        by_frame: bool,
        options: dict[str, Any],
    ) -> None:
        self._own, self._mix, self._by_frame, self._env_options = own, mix, by_frame, options
        num_envs = settings.copies
        self.twins = _TWINS if settings.gamma == 0 and own.task.aim == "cost" else 1
        self._rows_each, self._rng = num_envs // SCENARIOS, np.random.default_rng(0)
        self._batches: list[_ScenarioBatch] = []
        self._layout = rows = RowLayout.of_spaces(own.observation_space(), own.action_space())
        observation_space = spaces.Box(-np.inf, np.inf, (rows.inputs,))
        super().__init__(num_envs, observation_space, spaces.Box(-1, 1, (rows.outputs,)))
        self._values_future = settings.gamma > 0 and not by_frame
        self._actions = np.zeros(0)

    def seed(self, seed: int | None = None) -> list[int | None]:
        """Start the sequence of scenarios and episodes."""
        self._rng = np.random.default_rng(seed)
        return [seed] * self.num_envs

    def reset(self) -> np.ndarray:
        """Draw new scenarios."""
        self._batches = [self._draw() for _ in range(SCENARIOS)]
        return self._observations()

    def step_async(self, actions: np.ndarray) -> None:
        """Note the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> Any:
        """Play one subframe of each network.

        The end of an episode counts as terminal, except where an empty battery truncated it and
        the agent values later rewards. The agent could otherwise escape all later costs by draining
        a battery.
        """
        infos: list[dict[str, Any]] = [{}] * self.num_envs
        rewards, dones = np.zeros(self.num_envs, np.float32), np.ones(self.num_envs, bool)
        for i, batch in enumerate(self._batches):
            rows = slice(i * self._rows_each, i * self._rows_each + batch.rows)
            rewards[rows], dones[rows] = batch.step(self._actions[rows], self._by_frame)
            for row, last in batch.rows_cut_by_death() if self._values_future else ():
                infos[rows.start + row] = {
                    "TimeLimit.truncated": True,
                    "terminal_observation": last,
                }
            if batch.ended.all():
                self._batches[i] = self._draw()
        return self._observations(), rewards, dones, infos

    def _draw(self) -> _ScenarioBatch:
        scenario = load_scenario(self._mix(self._rng, self._own))
        seed = int(self._rng.integers(2**62))
        return _ScenarioBatch(
            self._own.on(scenario),
            self._layout,
            self._rows_each,
            self.twins,
            seed,
            self._env_options,
        )

    def _observations(self) -> np.ndarray:
        out = np.zeros((self.num_envs, *(self.observation_space.shape or ())), np.float32)
        for i, batch in enumerate(self._batches):
            batch.write_rows(out[i * self._rows_each :])
        return out

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Rows have no attributes, and do not render."""
        if attr_name != "render_mode":
            raise AttributeError(attr_name)
        return [None] * self.num_envs

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """Never."""
        return [False] * self.num_envs

    def set_attr(self, *_: Any, **__: Any) -> Any:
        """Refused, like `env_method`."""
        raise AttributeError("The rows of a mix are not environments of their own.")

    env_method = set_attr

    def close(self) -> None:
        """Nothing is open."""
