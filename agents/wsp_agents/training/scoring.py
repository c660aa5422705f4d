"""Scoring during training, on the `tune` stream, which no final figure is measured on."""

from typing import Any

import gymnasium as gym
import numpy as np

from wsp_agents.base import Agent
from wsp_agents.registry import make_agent
from wsp_env.envs.episodes import play_episodes
from wsp_env.network.simulator import most_copies
from wsp_env.scenarios.scenario import Scenario
from wsp_env.tasks import TASKS

_EPISODES, _FEWEST_EPISODES, _MOST_PAIRS = 128, 2, 512


class Scorer:
    """Plays the same episodes each time. The metrics are those of `wsp evaluate`."""

    def __init__(self, task: str, scenario: Scenario, options: dict[str, Any]) -> None:
        fitting = max(_FEWEST_EPISODES, _MOST_PAIRS // (scenario.primaries * scenario.secondaries))
        self.episodes = min(_EPISODES, fitting, most_copies(scenario))
        self._env: Any = gym.make_vec(
            TASKS[task].env_id, self.episodes, scenario=scenario, stream="tune", **options
        )
        self._reference: dict[str, float] = {}

    def __call__(self, agent: Agent) -> dict[str, float]:
        """The agent's means over the episodes, and with batteries the reference's lifetime."""
        scores = self._play(agent)
        if "lifetime" in scores and not self._reference:
            reference = self._play(make_agent("reference", self._env))
            self._reference = {"reference_lifetime": reference["lifetime"]}
        return scores | self._reference

    def _play(self, agent: Agent) -> dict[str, float]:
        scenario = self._env.scenario
        gap_db, outages, steps, lifetime = np.zeros((4, self.episodes))
        actions, rows = np.zeros(self._env.action_space.shape), np.arange(self.episodes)

        def act(observations: np.ndarray) -> np.ndarray:
            actions[rows] = agent.predict(observations[rows])[0]  # ended episodes cost nothing
            return actions

        for rows, subframes in play_episodes(self._env, act, 0, range(self.episodes)):
            gap_db[rows] += subframes.gap_db
            outages[rows] += subframes.excess_outages / (scenario.primaries + scenario.secondaries)
            steps[rows] += 1
            lifetime[rows] = subframes.lifetime
        scores = {"gap_db": gap_db / steps, "outage_rate": outages / steps}
        if scenario.has_batteries:
            scores["lifetime"] = lifetime
        return {name: float(values.mean()) for name, values in scores.items()}
