"""Rewards by name. Each maps a batch of `Subframe` records to one number for each row."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wsp_env.errors import unknown
from wsp_env.physics.link import PS, SP, SS
from wsp_env.plugins import load_factory
from wsp_env.simulator.subframe import Subframe
from wsp_env.solvers.scheduler import Scheduler

RewardFunction = Callable[[Subframe], ArrayLike]

_SCARCITY = 20.0  # a battery's price grows e-fold with each twentieth that is spent
_RESERVE, _STEEPNESS, _FORESIGHT = 0.1, 7, 0.3  # of `endurance`; chosen on the `tune` stream


class Reward(NamedTuple):
    """A reward, and what an environment must know about it."""

    name: str
    function: RewardFunction
    # Whether it pays for staying alive, or None if that is not known. If it does, an empty battery
    # must terminate the episode, or a learner would expect further rewards. If it does not, an
    # empty battery must truncate the episode, or a learner would gain by emptying one.
    pays_for_living: bool | None = None
    compiled: bool = False  # the step works it out, as the outcome's field of this name
    needs_batteries: bool = False
    is_vector: bool = False  # with an entry for each node, and one more


def regret(s: Subframe) -> np.ndarray:
    """−log10(cost / optimal cost): 0 at the optimum."""
    return -s.regret_db / 10


def cost(s: Subframe) -> np.ndarray:
    """The negative cost, in weighted watts."""
    return -s.cost


def priced(s: Subframe) -> np.ndarray:
    """−(WSP + price × the share of links in avoidable outage), over the most that this can be."""
    return s.priced


def vector(s: Subframe) -> np.ndarray:
    """Minus each node's energy in joules, then minus the links in outage.

    A subframe that could not be paid for sends nothing, so all of its links count.
    """
    outages = np.where(s.depleted < 0, s.outages, s.scenario.primaries + s.scenario.secondaries)
    return -np.concatenate([s.energy_j, outages[..., None]], axis=-1)


def survival(s: Subframe) -> np.ndarray:
    """1 for each subframe that is completed."""
    return (s.depleted < 0).astype(float)


def graded(s: Subframe) -> np.ndarray:
    """`regret`, less twice the share of its rate that each matched link falls short by."""
    reward = regret(s)
    for achieved, qos in zip(np.moveaxis(s.rates, -1, 0), s.scenario.qos, strict=True):
        if qos > 0:
            reward -= 2 * (np.maximum(1 - achieved / qos, 0) * (s.partner >= 0)).sum(axis=-1)
    return reward


def scarcity(s: Subframe) -> np.ndarray:
    """The least possible energy divided by the energy drawn, with emptier batteries priced higher.

    It lies between 0 and 1, and is 0 when a battery runs out, so it pays for staying alive.
    """
    return _efficiency(s, _prices(s))


def thrift(s: Subframe) -> np.ndarray:
    """The priced energy saved against the reference, between -1 and 1, at `scarcity`'s prices.

    It is centred on 0, since a constant would swamp a stock learner's critic, and so it does not
    pay for staying alive.
    """
    price = _prices(s)
    usual, drawn = ((price * energy).sum(axis=-1) for energy in (s.reference_energy_j, s.energy_j))
    both = usual + drawn
    return np.divide(usual - drawn, both, np.zeros_like(both), where=both > 0) * survival(s)


def endurance(s: Subframe) -> np.ndarray:
    """`scarcity` at prices that look further ahead.

    They rise ever more steeply as a battery nears empty, and start higher for a node that sends
    over a weak hop, since it will drain faster.
    """
    price = (_share_left(s) + _RESERVE) ** -_STEEPNESS * _own_gain(s) ** -_FORESIGHT
    return _efficiency(s, price / s.scenario.node_battery_j)


def _efficiency(s: Subframe, price: np.ndarray) -> np.ndarray:
    least = (price * Scheduler.optimal(s.scenario).run(s.gain_to_noise, price).drawn).sum(axis=-1)
    drawn = (price * s.energy_j).sum(axis=-1)
    return np.divide(least, drawn, np.ones_like(least), where=drawn > least) * survival(s)


def _own_gain(s: Subframe) -> np.ndarray:
    """(nodes,) the mean gain of the hop that each node sends on, averaged in dB over partners."""
    logs = np.log(np.maximum(s.mean_gain_to_noise, 1e-14))
    hops = logs[..., PS].mean(axis=-1), logs[..., SP].mean(axis=-2), logs[..., SS].mean(axis=-2)
    return np.exp(np.concatenate(hops, axis=-1))


def progress(s: Subframe) -> np.ndarray:
    """The fall in −log10(the frame's cost so far / the reference's)."""
    return s.progress


def _prices(s: Subframe) -> np.ndarray:
    return np.exp(-_SCARCITY * _share_left(s)) / s.scenario.node_battery_j


def _share_left(s: Subframe) -> np.ndarray:
    """Of each battery before the subframe; 1 on mains power."""
    capacity = s.scenario.node_battery_j
    on_battery = np.isfinite(capacity)
    return np.divide(s.charge_before_j, capacity, np.ones_like(s.energy_j), where=on_battery)


REWARDS = {
    reward.name: reward
    for reward in (
        Reward("regret", regret, pays_for_living=False, compiled=True),
        Reward("cost", cost, pays_for_living=False),
        Reward("survival", survival, pays_for_living=True, compiled=True),
        Reward("priced", priced, pays_for_living=False, compiled=True),
        Reward("vector", vector, pays_for_living=False, is_vector=True),
        Reward("graded", graded, pays_for_living=False),
        Reward("scarcity", scarcity, pays_for_living=True, needs_batteries=True),
        Reward("thrift", thrift, pays_for_living=False),
        Reward("endurance", endurance, pays_for_living=True, needs_batteries=True),
        Reward("progress", progress, pays_for_living=False, compiled=True),
    )
}


def find_reward(reward: RewardFunction | str) -> Reward:
    """A reward from its name, a `module:function`, or the function."""
    if isinstance(reward, str) and ":" in reward:
        reward = load_factory(reward)
    if callable(reward):
        own = Reward(getattr(reward, "__name__", "your reward"), reward)
        return next((known for known in REWARDS.values() if known.function is reward), own)
    if not isinstance(reward, str) or reward not in REWARDS:
        raise unknown("reward", reward, REWARDS)
    return REWARDS[reward]
