"""A PettingZoo parallel environment with one agent for each pair."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from wsp_env.checks import real_array
from wsp_env.envs.single import AllocationEnv, JointEnv, MatchingEnv, SpectrumEnv
from wsp_env.errors import InputError, require, unknown
from wsp_env.link import PP
from wsp_env.network.coding import GAIN_CODE_LIMIT, make_layout
from wsp_env.network.observation import decode_observation
from wsp_env.network.subframe import Subframe
from wsp_env.scenarios.loading import ScenarioSource
from wsp_env.scenarios.scenario import Scenario

require("pettingzoo", "multiagent")

from pettingzoo import ParallelEnv  # noqa: E402

__all__ = ["PairsEnv", "parallel_env"]

_TASKS = {"allocation": AllocationEnv, "matching": MatchingEnv, "joint": JointEnv}

# What a primary without a partner sees in the secondary's places: no gain, no weight, full charge.
_NO_GAINS, _NO_WEIGHTS, _FULL = [-GAIN_CODE_LIMIT] * 4, [-1, -1, -1], [1, 1, 1]
_ALONE = np.array([*_NO_GAINS, *_NO_GAINS, *_NO_WEIGHTS, 0, *_FULL, 0, 0], np.float32)
_OF_PRIMARY = np.isin(np.arange(len(_ALONE)), [PP, 4 + PP, 8, 12, 15, 16])


class PairsEnv(ParallelEnv):
    """A task's action, split between the pairs that it concerns.

    Agents: in Allocation, `pair_m` is primary m with whichever secondary it is matched to.
        In Matching and Joint, `pair_m_n` is the candidate pair of primary m and secondary n.
    Observation: the pair's own part of the network's, laid out as that of a 1×1 network.
        `state()` is the whole of it.
    Action: the pair's part of the task's action.
    Reward: the task's, the same for every agent.
    End: the task's, for all agents at once.
    Example: `parallel_env("joint", "network", primaries=3)`
    """

    metadata = SpectrumEnv.metadata | {"name": "wsp_pairs_v0", "is_parallelizable": True}

    def __init__(
        self, task: str = "allocation", scenario: ScenarioSource = "network", **options: Any
    ) -> None:
        if task not in _TASKS:
            raise unknown("multi-agent task", task, _TASKS)
        if task == "matching" and options.get("action_type") == "discrete":
            raise InputError("Pairs bid with scores. Use action_type='box' in Matching.")
        self._env = env = _TASKS[task](scenario, **options)
        self.scenario, self.render_mode = env.scenario, env.render_mode
        self._places = _places(env.scenario)
        self._supplied = task == "allocation"
        pairs = np.ndindex(self._places.shape[: 1 if self._supplied else 2])
        self.possible_agents = ["_".join(map(str, ("pair", *pair))) for pair in pairs]
        self.agents: list[str] = []
        self.state_space = env.observation_space
        self.observation_spaces = {name: self._local_space() for name in self.possible_agents}
        self.action_spaces = {name: self._own_actions() for name in self.possible_agents}
        self._state: np.ndarray | None = None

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

    def _local_space(self) -> spaces.Box:
        whole: Any = self.state_space
        return spaces.Box(whole.low[self._places[0, 0]], whole.high[self._places[0, 0]])

    def _own_actions(self) -> spaces.Space:
        whole: Any = self._env.action_space
        width = whole.shape[0] // len(self.possible_agents)
        if isinstance(whole, spaces.MultiDiscrete):
            return spaces.MultiDiscrete(whole.nvec[:width])
        return spaces.Box(-1, 1, (width,), np.float32)

    def _observe(self, state: np.ndarray) -> dict[str, np.ndarray]:
        if self._supplied:
            partner = decode_observation(state, self.scenario).partner
            seen = state[self._places[np.arange(len(partner)), partner]]
            seen = np.where((partner >= 0)[:, None] | _OF_PRIMARY, seen, _ALONE)
        else:
            seen = state[self._places].reshape(len(self.possible_agents), -1)
        return dict(zip(self.possible_agents, seen, strict=True))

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


def _places(scenario: Scenario) -> np.ndarray:
    """(M, N, 17) where each pair's numbers stand in the network's observation."""
    layout = make_layout(scenario, headroom=False)
    m, n = np.indices((scenario.primaries, scenario.secondaries))[..., None]
    pair, sr = m * scenario.secondaries + n, scenario.primaries + n
    gains = 4 * pair + np.arange(4)
    nodes = np.concatenate([m, sr, sr + scenario.secondaries], axis=-1)
    blocks = [
        layout.report + gains,
        layout.mean + gains,
        layout.weights + nodes,
        layout.partner + pair,
        layout.charge + nodes,
        np.full_like(pair, layout.frame),
        np.full_like(pair, layout.elapsed),
    ]
    return np.concatenate(blocks, axis=-1)
