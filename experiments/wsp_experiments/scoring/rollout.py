"""Playing an agent's episodes, and reducing each to a row."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

from wsp_agents import Agent
from wsp_env import Scenario, Subframe
from wsp_env.envs.episodes import play_episodes
from wsp_env.network.simulator import most_copies
from wsp_env.tasks import TASKS

_BATCH_PAIRS = 2**14  # episodes are played side by side, up to this many pairs at a time
_HISTORY_POINTS = 2000


@dataclass
class History:
    """The first episode over time, thinned to at most a few thousand points."""

    subframe: list[int] = field(default_factory=list)
    charge_j: list[np.ndarray] = field(default_factory=list)
    weights: list[np.ndarray] = field(default_factory=list)
    stride: int = 1

    def add(self, s: Subframe) -> None:
        """Note the first copy's subframe."""
        if s.depleted[0] < 0 and s.lifetime[0] % self.stride == 0:
            self.subframe.append(int(s.lifetime[0]))
            self.charge_j.append(s.charge_j[0].copy())
            self.weights.append(s.weights[0].copy())
        if len(self.subframe) == 2 * _HISTORY_POINTS:
            self.stride *= 2
            del self.subframe[::2], self.charge_j[::2], self.weights[::2]


@dataclass(frozen=True)
class Rollout:
    """One agent's results."""

    episodes: pd.DataFrame
    decision_time_us: float
    history: History


class _TimedActor:
    """Calls an agent as Stable-Baselines3 does, and keeps the time."""

    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        self.state: Any = None
        self.starting = True
        self.seconds_each: list[float] = []

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        starts = np.full(len(observations), self.starting)
        began = time.perf_counter()
        if self.state is None:
            actions, self.state = self._agent.predict(observations, deterministic=True)
        else:
            actions, self.state = self._agent.predict(observations, self.state, starts, True)
        if np.ndim(actions) == 1:  # an agent that takes one observation at a time
            actions = np.array(
                [self._agent.predict(o, deterministic=True)[0] for o in observations]
            )
        if len(self.seconds_each) < _HISTORY_POINTS:
            self.seconds_each.append((time.perf_counter() - began) / len(observations))
        self.starting = False
        return actions


class _Totals:
    """Running sums for each episode."""

    def __init__(self, scenario: Scenario, episodes: int) -> None:
        self._scenario = scenario
        self._links = scenario.primaries + scenario.secondaries
        self._sums = np.zeros((episodes, 6))
        self._steps, self._lifetime, self._depleted = np.zeros((3, episodes), int)
        self._served = np.zeros((episodes, scenario.secondaries))

    def add(self, rows: np.ndarray, s: Subframe) -> None:
        share = np.where(s.partner < 0, 1.0, s.theta)
        shares = np.stack([share, s.theta, 1 - 2 * s.theta], axis=-1)
        radiated_w = (shares * s.power_w).sum(axis=(1, 2))
        outages = s.excess_outages / self._links, s.outages / self._links
        self._sums[rows] += np.column_stack([s.gap_db, s.regret_db, s.wsp, *outages, radiated_w])
        self._steps[rows] += 1
        self._lifetime[rows], self._depleted[rows] = s.lifetime, s.depleted
        copy, m = np.nonzero(s.served & (s.partner >= 0) & (s.depleted < 0)[:, None])
        self._served[rows[copy], s.partner[copy, m]] += 1

    def table(self) -> pd.DataFrame:
        names = ["gap_db", "regret_db", "wsp_w", "outage_rate", "unserved_rate", "power_w"]
        table = pd.DataFrame(self._sums / self._steps[:, None], columns=names)
        squares = self._scenario.secondaries * (self._served**2).sum(axis=1)
        table["fairness"] = self._served.sum(axis=1) ** 2 / np.where(squares, squares, np.nan)
        if self._scenario.has_batteries:
            table["lifetime"], table["truncated"] = self._lifetime, self._depleted < 0
            table["first_dead"] = np.array([*self._scenario.node_names, ""])[self._depleted]
        return table


def roll_out(
    task: str,
    scenario: Scenario,
    agent: Agent,
    episodes: int,
    seed: int,
    options: dict[str, Any],
    advance: Callable[[int], None],
) -> Rollout:
    """Play episodes 0 to `episodes` − 1 of `seed`, telling `advance` how many have just ended."""
    totals, history, actor = _Totals(scenario, episodes), History(), _TimedActor(agent)
    pairs = scenario.primaries * scenario.secondaries
    size = max(1, min(_BATCH_PAIRS // pairs, most_copies(scenario)))
    for first in range(0, episodes, size):
        indices = range(first, min(first + size, episodes))
        env: Any = gym.make_vec(TASKS[task].env_id, len(indices), scenario=scenario, **options)
        actor.state, actor.starting, left = None, True, len(indices)
        for running, subframes in play_episodes(env, actor, seed, indices):
            totals.add(first + running, subframes)
            if first + running[0] == 0:
                history.add(subframes)
            advance(left - len(running))
            left = len(running)
        advance(left)
    return Rollout(totals.table(), 1e6 * float(np.median(actor.seconds_each)), history)
