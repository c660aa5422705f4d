"""A PettingZoo parallel environment with one agent for each pair."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from wsp_env.checks import real_array
from wsp_env.envs.single import SpectrumEnv
from wsp_env.errors import InputError, require, unknown
from wsp_env.scenarios.loading import ScenarioSource
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.subframe import Subframe
from wsp_env.tasks import TASKS, find_task
from wsp_env.tasks.codings import Codings
from wsp_env.tasks.seats import Seats

require("pettingzoo", "multiagent")

from pettingzoo import ParallelEnv  # noqa: E402

__all__ = ["PairsEnv", "parallel_env"]


class PairsEnv(ParallelEnv):
    """A task's action, split between the pairs that it concerns.

    Agents: in Allocation and Rates, `pair_m` is primary m with whichever secondary it is given.
        In Matching and Joint, `pair_m_n` is the candidate pair of primary m and secondary n.
    Observation: the pair's own part of the network's, laid out as that of a 1×1 network.
        `state()` is the whole of it.
    Action: the pair's part of the task's action.
    Reward: the task's, the same for every agent.
    End: the task's, for all agents at once.
    Example: `parallel_env("wsp/Joint-v1", "network", primaries=3)`; a task's name is its `-v0`.
        The default scenario is the task's own, with 4×4 links.
    """

    metadata = SpectrumEnv.metadata | {"name": "wsp_pairs_v0", "is_parallelizable": True}

    def __init__(
        self, task: str = "allocation", scenario: ScenarioSource | None = None, **options: Any
    ) -> None:
        shared = [name for name, found in TASKS.items() if found.seats is not None]
        if (task not in TASKS and "/" not in str(task)) or find_task(task).seats is None:
            raise unknown("multi-agent task", task, shared)
        if scenario is None:
            scenario = {"base": find_task(task).scenario, "primaries": 4, "secondaries": 4}
        self._env = env = SpectrumEnv(scenario, env_id=task, **options)
        self._seats = seats = Seats(env.codings)
        self.render_mode, self.possible_agents = env.render_mode, seats.names
        self.agents: list[str] = []
        self.state_space = env.observation_space
        self.observation_spaces = {name: seats.observation_space() for name in seats.names}
        self.action_spaces = {name: seats.action_space() for name in seats.names}
        self._state: np.ndarray | None = None

    @property
    def codings(self) -> Codings:
        """The id, the action type and the scenario of the whole network."""
        return self._env.codings

    @property
    def scenario(self) -> Scenario:
        """As in the single environment."""
        return self._env.scenario

    @scenario.setter
    def scenario(self, change: Any) -> None:
        self._env.scenario = change

    @property
    def last_subframe(self) -> Subframe:
        """What happened in the last step, in the whole network."""
        return self._env.last_subframe

    def observation_space(self, agent: str) -> spaces.Space:
        """The same object on every call."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        """The same object on every call."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, np.ndarray], dict[str, dict[str, Any]]]:
        """Start an episode, as the single environment does."""
        self._state, info = self._env.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._observe(self._state), {name: dict(info) for name in self.agents}

    def step(self, actions: dict[str, ArrayLike]) -> tuple[dict[str, Any], ...]:
        """Play one subframe with every agent's action."""
        if not self.agents:
            raise ResetNeeded("Call reset() before step(), and again after an episode ends.")
        self._state, reward, terminated, truncated, info = self._env.step(self._join(actions))
        names = self.possible_agents
        if terminated or truncated:
            self.agents = []
        shared = (dict.fromkeys(names, value) for value in (reward, terminated, truncated))
        return self._observe(self._state), *shared, {name: dict(info) for name in names}

    def state(self) -> np.ndarray:
        """The single environment's observation, for a central critic."""
        if self._state is None:
            raise ResetNeeded("Call reset() before state().")
        return self._state.copy()

    def render(self) -> Any:
        """The single environment's frame."""
        return self._env.render()

    def close(self) -> None:
        """Close the window, if one is open."""
        self._env.close()

    def _observe(self, state: np.ndarray) -> dict[str, np.ndarray]:
        if self._seats.codings is not self._env.codings:  # the scenario has changed
            self._seats = Seats(self._env.codings)
        return dict(zip(self.possible_agents, self._seats.observe(state), strict=True))

    def _join(self, actions: dict[str, ArrayLike]) -> np.ndarray:
        for name in actions:
            if name not in self.action_spaces:
                raise unknown("agent", name, self.possible_agents)
        parts = []
        for name, space in self.action_spaces.items():
            if name not in actions:
                raise InputError(f"There is no action for {name}. Every agent acts in every step.")
            parts.append(real_array(f"The action of {name}", actions[name]))
            if parts[-1].shape != space.shape:
                raise InputError(
                    f"The action of {name} must have shape {space.shape}, not {parts[-1].shape}."
                )
        return np.concatenate(parts)


parallel_env = PairsEnv  # the name that PettingZoo's users look for
