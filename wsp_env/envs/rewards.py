"""Rewards by name. Each maps a batch of `Subframe` records to one number for each copy."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from wsp_env.errors import unknown
from wsp_env.link import PP, PS, SP, SS
from wsp_env.network.planner import Planner
from wsp_env.network.subframe import Subframe
from wsp_env.plugins import load_factory

Reward = Callable[[Subframe], ArrayLike]

_SCARCITY = 20.0  # a battery's price grows e-fold with each twentieth that is spent


def regret(s: Subframe) -> np.ndarray:
    """−log10(cost / optimal cost): 0 at the optimum."""
    return -s.regret_db / 10


def cost(s: Subframe) -> np.ndarray:
    """The negative cost, in weighted watts."""
    return -s.cost


def survival(s: Subframe) -> np.ndarray:
    """1 for each subframe that is completed."""
    return (s.depleted < 0).astype(float)


def graded(s: Subframe) -> np.ndarray:
    """`regret`, less twice the share of its rate that each matched link falls short by."""
    matched = s.partner >= 0
    gain = np.take_along_axis(s.gain_to_noise, s.partner[..., None, None], axis=-2)[..., 0, :]
    p_p, p_r, p_s = np.moveaxis(s.power_w, -1, 0)
    snr_p = np.minimum(gain[..., PS] * p_p, gain[..., PP] * p_p + gain[..., SP] * p_r)
    reward = regret(s)
    for share, snr, qos in (
        (s.theta, snr_p, s.scenario.qos_primary),
        (1 - 2 * s.theta, gain[..., SS] * p_s, s.scenario.qos_secondary),
    ):
        if qos > 0:
            shortfall = np.maximum(1 - share * np.log2(1 + snr) / qos, 0)
            reward -= 2 * (shortfall * matched).sum(axis=-1)
    return reward


def scarcity(s: Subframe) -> np.ndarray:
    """The least possible energy over that drawn, both priced by how empty each battery is.

    It lies between 0 and 1, and is 0 in a subframe that is not completed, so living on pays.
    """
    capacity = s.scenario.node_battery_j
    on_battery = np.isfinite(capacity)
    left = np.divide(s.charge_j + s.energy_j, capacity, np.ones_like(s.energy_j), where=on_battery)
    price = np.exp(-_SCARCITY * left) / capacity
    least = (price * _exact_planner(s.scenario).energy_j(s.gain_to_noise, price)).sum(axis=-1)
    drawn = (price * s.energy_j).sum(axis=-1)
    return np.divide(least, drawn, np.ones_like(least), where=drawn > least) * survival(s)


_exact_planner = functools.lru_cache(8)(functools.partial(Planner, allocator="exact"))

REWARDS: dict[str, Reward] = {r.__name__: r for r in (regret, cost, survival, graded, scarcity)}


def find_reward(reward: Reward | str) -> Reward:
    """A reward from its name, a `module:function`, or itself."""
    if callable(reward):
        return reward
    if isinstance(reward, str) and ":" in reward:
        return load_factory(reward)
    if not isinstance(reward, str) or reward not in REWARDS:
        raise unknown("reward", reward, REWARDS)
    return REWARDS[reward]
