"""Scheduling a whole carrier exactly, as a base station must in each subframe."""

import bisect
import functools
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from scipy.optimize import linear_sum_assignment

from wsp_env import Radio, allocate, load_scenario, schedule
from wsp_experiments.bench.timing import Measurement, side_by_side, timed

_BLOCKS = 100  # the resource blocks of a 20 MHz LTE carrier
_SUBFRAME_S = 1e-3
_SIZES = range(4, 257, 4)
_NETWORKS = 300  # how many networks each percentile is taken over


def _networks(scenario: str, links: int, count: int) -> Iterator[np.ndarray]:
    """(links, links, 4) gains, each from an episode of its own."""
    env: Any = gym.make("wsp/Matching-v0", scenario=scenario, primaries=links, secondaries=links)
    for seed in range(count):
        env.reset(seed=seed)
        env.step(np.zeros(env.action_space.shape))
        yield env.unwrapped.last_subframe.gain_to_noise


def schedule_beside_every_pair(case: str, repeats: int) -> Measurement:
    """Time `schedule` against allocating every pair and then matching with SciPy.

    The `case` is "usual" for the scenario `network`, "equal" for equal gains in all pairs, or
    "floor" for gains that put every relay at its lowest power.
    """
    networks, radio = list(_networks("network", _BLOCKS, 8)), Radio()
    if case == "equal":
        networks = [np.full_like(gains, gains.mean(axis=(0, 1))) for gains in networks]
    if case == "floor":
        networks, radio = [gains * (1, 1, 1e6, 1) for gains in networks], Radio(p_min_dbm=0)

    def ours() -> list[float]:
        return [float(schedule(gains, radio=radio).wsp) for gains in networks]

    def theirs() -> list[float]:
        costs = (allocate(gains, method="exact", radio=radio).wsp for gains in networks)
        return [cost[linear_sum_assignment(cost)].sum() for cost in costs]

    if not np.allclose(ours(), theirs(), rtol=1e-12, atol=0):
        raise RuntimeError("schedule found another cost than solving every pair.")
    return side_by_side(timed(ours, len(networks)), timed(theirs, len(networks)), repeats)


def largest_in_a_subframe(repeats: int) -> dict[str, dict[str, int]]:
    """The largest N×N network that `schedule` solves in 1 ms, at the median and 99th percentile.

    A network's time is the median of its repeats, which keeps the host's pauses out of the tail.
    """

    @functools.cache
    def seconds(scenario: str, links: int) -> np.ndarray:
        qos = load_scenario(scenario).qos
        calls = [
            functools.partial(schedule, g, qos=qos) for g in _networks(scenario, links, _NETWORKS)
        ]
        return np.median([[timed(call, 1)() for call in calls] for _ in range(min(repeats, 3))], 0)

    def largest(scenario: str, percentile: float) -> int:
        def time_at(links: int) -> float:
            return float(np.percentile(seconds(scenario, links), percentile))

        return _SIZES.step * bisect.bisect(_SIZES, _SUBFRAME_S, key=time_at)

    return {
        scenario: {"median": largest(scenario, 50), "p99": largest(scenario, 99)}
        for scenario in ("network", "urban")
    }
