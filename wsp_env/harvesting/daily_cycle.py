"""Sunlight: half a sine wave by day and nothing by night, under clouds that all nodes share."""

import math
from typing import Any, NamedTuple

import numpy as np

from wsp_env.channels.buffer import ADVANCE, HARVEST, RESTART, ChannelBuffer, episode_draws
from wsp_env.channels.random_numbers import uniform
from wsp_env.compilation.programs import step_kernel
from wsp_env.scenarios.energy import DailyCycle
from wsp_env.scenarios.scenario import Scenario


class _Settings(NamedTuple):
    usual_peak_w: np.ndarray  # (nodes,): at noon under a clear sky, before a node's own strength
    day_subframes: int
    strength_spread: float
    phase_spread: float
    cloud_share: float
    cloud_loss: float
    weather_subframes: float


class _Arrays(NamedTuple):
    draws: np.ndarray  # (B,): the state of the random sequence
    cloudy: np.ndarray  # (B,)
    peak_w: np.ndarray  # (B, nodes)
    days: np.ndarray  # (B, nodes): the time since a sunrise at each node
    power_w: np.ndarray  # (B, nodes)


class DailyHarvest:
    """The source for a `DailyCycle`. An episode starts at a random time of day."""

    def __init__(self, scenario: Scenario, buffer: ChannelBuffer, cycle: DailyCycle) -> None:
        mean_over_peak = (1 - cycle.cloud_share * cycle.cloud_loss) / math.pi
        self._buffer, num_envs = buffer, len(buffer.commands)
        self._settings = _Settings(
            scenario.per_node(cycle.mean_w) / mean_over_peak,
            scenario.energy.day_subframes,
            *(getattr(cycle, key) for key in _Settings._fields[2:]),
        )
        self._arrays = _Arrays(
            np.zeros(num_envs, np.uint64),
            np.zeros(num_envs, bool),
            *(np.zeros((num_envs, scenario.nodes)) for _ in range(3)),
        )
        self.power_w = self._arrays.power_w

    def drawing_steps(self) -> list[Any]:
        """See `HarvestSource`."""
        return [_draw.bind(self._settings, self._buffer, self._arrays)]

    def arrays(self) -> tuple[np.ndarray, ...]:
        """See `HarvestSource`."""
        return self._arrays


@step_kernel
def _draw(cycle: _Settings, buffer: ChannelBuffer, own: _Arrays, start: int, stop: int) -> None:
    for b in range(start, stop):
        if buffer.commands[b] == RESTART:
            time_of_day, draws = uniform(episode_draws(buffer, b, HARVEST))
            for node, peak_w in enumerate(cycle.usual_peak_w):
                strength, draws = uniform(draws)
                phase, draws = uniform(draws)
                own.peak_w[b, node] = peak_w * (1 + cycle.strength_spread * (2 * strength - 1))
                own.days[b, node] = time_of_day + cycle.phase_spread * phase
            weather, own.draws[b] = uniform(draws)
            own.cloudy[b] = weather < cycle.cloud_share
        elif buffer.commands[b] == ADVANCE:
            change, draws = uniform(own.draws[b])
            weather, own.draws[b] = uniform(draws)
            if change * cycle.weather_subframes < 1:
                own.cloudy[b] = weather < cycle.cloud_share
            sky = 1 - cycle.cloud_loss if own.cloudy[b] else 1.0
            for node in range(len(cycle.usual_peak_w)):
                sun = max(math.sin(2 * math.pi * own.days[b, node]), 0.0)
                own.power_w[b, node] = own.peak_w[b, node] * sun * sky
                own.days[b, node] += 1 / cycle.day_subframes
