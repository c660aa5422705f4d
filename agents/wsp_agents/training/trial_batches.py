"""The sub-environments that `GroupedPPO` learns from. Each row of an observation is a sample."""

import math
import weakref
from typing import Any, cast

import gymnasium as gym
import numpy as np
import torch

from wsp_agents.networks.row_network import RowLayout
from wsp_agents.training.mixes import Mix
from wsp_agents.training.outage_price import full_power_w
from wsp_agents.training.settings import GROUPED_BATCHES
from wsp_env import InputError, Scenario, load_scenario
from wsp_env.toolkit import DYNAMICS_OPTIONS, Codings, discard, try_actions

_SHORT_EPISODE = 20, 60  # subframes, at the least and the most


class _Batch:
    """The sub-environments of one scenario."""

    def __init__(self, codings: Codings, max_rows: int, seed: int, options: dict[str, Any]) -> None:
        self.scenario = scenario = codings.scenario
        self._layout = RowLayout.of_spaces(codings.observation_space(), codings.action_space())
        num_envs = min(max_rows // self._layout.number, codings.task.max_num_envs(scenario))
        if not num_envs:
            raise InputError(
                f"A network has {self._layout.number} rows. For that, raise the hyperparameter "
                f"copies to {GROUPED_BATCHES * self._layout.number}."
            )
        self.rows = num_envs * self._layout.number
        self._env: Any = gym.make_vec(
            gym.spec(codings.env_id),
            num_envs,
            scenario=scenario,
            autoreset_mode="Disabled",
            **options,
        )
        weakref.finalize(self, discard, cast(Any, self._env))
        self._seen = self._env.reset(seed=seed)[0]
        self.ended = np.zeros(num_envs, bool)

    def observe(self) -> torch.Tensor:
        """(rows, inputs)."""
        return self._layout.split(torch.from_numpy(self._seen)).flatten(0, 1)

    def advantages(self, trials: np.ndarray, price: float) -> np.ndarray:
        """(K, rows) how much less each of K trials costs its network than their mean does."""
        wsp, outages = try_actions(self._env, trials.reshape(len(trials), len(self._seen), -1))
        costs = wsp / full_power_w(self.scenario) + price * outages
        # The more rows a network has, the less its cost says about the action of any one.
        saved = (costs.mean(axis=0) - costs) / math.sqrt(self._layout.number)
        return saved.repeat(self._layout.number, axis=1)

    def step(self, actions: np.ndarray) -> float:
        """Play a subframe, and return its share of links in avoidable outage."""
        self._seen, _, terminated, truncated, infos = self._env.step(
            actions.reshape(len(self._seen), -1)
        )
        if (ended := terminated | truncated).any():
            self._seen = self._env.reset(options={"reset_mask": ended})[0]
            self.ended |= ended
        links = self.scenario.primaries + self.scenario.secondaries
        return float(infos["excess_outages"].mean()) / links


class TrialBatches:
    """About `rows` rows in a few batches. The first batch always plays the run's own scenario.

    The others do so too, unless a `mix` draws theirs anew after each episode.
    """

    def __init__(self, own: Codings, mix: Mix | None, rows: int, options: dict[str, Any]) -> None:
        self._own, self._mix, self._options = own, mix, options
        self._rows_each, self._rng = rows // GROUPED_BATCHES, np.random.default_rng(0)
        self._batches: list[_Batch] = []

    def seed(self, seed: int) -> None:
        """Start the sequence of scenarios and episodes."""
        self._rng = np.random.default_rng(seed)
        self._batches = [self._draw(place) for place in range(GROUPED_BATCHES)]

    def observe(self) -> torch.Tensor:
        """(rows, inputs). The number of rows changes with the scenarios."""
        return torch.cat([batch.observe() for batch in self._batches])

    def step(
        self, actions: np.ndarray, trials: np.ndarray, price: float
    ) -> tuple[np.ndarray, float]:
        """Try (K, rows, outputs) `trials`, and then play the (rows, outputs) `actions`.

        Returns the trials' (K, rows) advantages, and the outage rate on the run's own scenario.
        """
        advantages, rates, start = [], [], 0
        for place, batch in enumerate(self._batches):
            rows, start = slice(start, start + batch.rows), start + batch.rows
            advantages.append(batch.advantages(trials[:, rows], price))
            rate = batch.step(actions[rows])
            if not (self._mix and place):
                rates.append(rate)
            elif batch.ended.all():
                self._batches[place] = self._draw(place)
        return np.concatenate(advantages, axis=1), float(np.mean(rates))

    def _draw(self, place: int) -> _Batch:
        if self._mix and place:
            scenario = load_scenario(self._mix(self._rng, self._own))
        else:
            scenario = self._shortened(self._own.scenario)
        seed = int(self._rng.integers(2**62))
        return _Batch(self._own.on(scenario), self._rows_each, seed, self._options)

    def _shortened(self, scenario: Scenario) -> Scenario:
        """Cut the episodes short, so that the agent meets more placements of the nodes.

        They stay whole wherever the start of an episode may differ from the rest of it.
        """
        if (
            scenario.has_batteries
            or scenario.trace
            or any(self._options[key] is not None for key in DYNAMICS_OPTIONS)
        ):
            return scenario
        least = max(int(self._rng.integers(*_SHORT_EPISODE)), 8 * scenario.report.delay)
        cycle = math.lcm(scenario.subframes_per_frame, scenario.report.period)
        return load_scenario(
            scenario, subframes=min(cycle * -(-least // cycle), scenario.subframes)
        )
