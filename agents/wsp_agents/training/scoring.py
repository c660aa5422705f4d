"""Scoring during training, on the `tune` stream, which no final figure is measured on."""

from typing import Any

import numpy as np

from wsp_agents.base import Agent, Unwrapped
from wsp_agents.registry import make_agent
from wsp_agents.rollout import roll_out
from wsp_env.toolkit import Coordinates

_EPISODES, _FEWEST_EPISODES, _MOST_PAIRS = 128, 2, 512
_CURVE = ("gap_db", "outage_rate", "lifetime", "unserved_rate", "cost", "regret_db")


class Scorer:
    """Plays the same episodes each time. The metrics are those of `wsp evaluate`."""

    def __init__(self, coordinates: Coordinates, options: dict[str, Any]) -> None:
        scenario, self._coordinates = coordinates.scenario, coordinates
        fitting = max(_FEWEST_EPISODES, _MOST_PAIRS // (scenario.primaries * scenario.secondaries))
        self.episodes = min(_EPISODES, fitting, coordinates.task.most_copies(scenario))
        self._options = options | {"stream": "tune"}
        self._reference: dict[str, float] = {}

    def __call__(self, agent: Agent) -> dict[str, float]:
        """The agent's means over the episodes, and with batteries the reference's lifetime."""
        scores = self._play(agent, self._coordinates)
        if "lifetime" in scores and not self._reference:
            raw = Coordinates(self._coordinates.task.env_id, self._coordinates.scenario)
            reference = self._play(make_agent("reference", Unwrapped(raw)), raw)
            self._reference = {"reference_lifetime": reference["lifetime"]}
        return scores | self._reference

    def _play(self, agent: Agent, coordinates: Coordinates) -> dict[str, float]:
        found = roll_out(
            coordinates, self._options, agent, self.episodes, 0, skip_ended=True
        ).metrics
        means = {name: found[name][~np.isnan(found[name])] for name in _CURVE if name in found}
        return {name: float(values.mean()) for name, values in means.items() if len(values)}
