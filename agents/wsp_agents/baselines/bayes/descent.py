"""The levels with the least WSP plus a price times the chance of outage, found by descent.

This cost is so flat around its minimum that branch and bound visits thousands of choices. Nested
line searches visit about a hundred: θ outermost, then the PT's, the relay's and the ST's power.
"""

import math
from typing import NamedTuple

import numpy as np

from wsp_agents.baselines.bayes.search import (
    Levels,
    assess_pick,
    primary_chance,
    secondary_chance,
)
from wsp_env.toolkit import inline, kernel, subroutine

# Rounding to power levels makes the cost jagged in θ, so the search goes on until it has risen by
# this factor.
_JAGGEDNESS = 1.04
_MOST_THETAS = 128  # a finer grid is searched in strides


class _Problem(NamedTuple):
    levels: Levels
    gains: np.ndarray  # (4, K) quantiles
    weights: np.ndarray
    price: float


class _Choice(NamedTuple):
    """Power levels by their indices, and their cost at some θ."""

    cost: float
    p_p: int
    p_r: int
    p_s: int


@inline
def _next_step(step: int, has_improved: bool, may_turn: bool) -> tuple[int, bool]:
    """A line search's next step, which doubles after each success and is 0 at the end."""
    if has_improved:
        return 2 * step, abs(step) > 1
    if abs(step) > 1:
        return (1 if step > 0 else -1), True
    return (-step if may_turn else 0), False


@subroutine
def _best_p_s(problem: _Problem, t: int, p_p: int, p_r: int, p_s: int) -> _Choice:
    levels, gains, weights, price = problem
    theta, power = levels.theta[t], levels.power
    fixed = price + theta * (weights[0] * power[p_p] + weights[1] * power[p_r])
    at_stake = price * primary_chance(levels, gains, t, p_p, p_r, 0.0)
    share, least = (1 - 2 * theta) * weights[2], math.inf
    for step in (1, -1):
        level = p_s if step > 0 else p_s - 1
        while 0 <= level < len(power):
            cost = share * power[level] - at_stake * secondary_chance(levels, gains, t, level)
            if cost >= least:
                break
            least, p_s, level = cost, level, level + step
    return _Choice(fixed + least, p_p, p_r, p_s)


@subroutine
def _best_p_r(problem: _Problem, t: int, p_p: int, p_r: int, p_s: int) -> _Choice:
    best, step, may_turn = _best_p_s(problem, t, p_p, p_r, p_s), 1, True
    while step:
        level, before = min(max(best.p_r + step, 0), len(problem.levels.power) - 1), best.cost
        if level != best.p_r:
            best = _cheaper(best, _best_p_s(problem, t, p_p, level, best.p_s))
        step, may_turn = _next_step(step, best.cost < before, may_turn)
    return best


@subroutine
def _best_p_p(problem: _Problem, t: int, p_p: int, p_r: int, p_s: int) -> _Choice:
    best, step, may_turn = _best_p_r(problem, t, p_p, p_r, p_s), 1, True
    while step:
        level, before = min(max(best.p_p + step, 0), len(problem.levels.power) - 1), best.cost
        if level != best.p_p:
            best = _cheaper(best, _best_p_r(problem, t, level, best.p_r, best.p_s))
        step, may_turn = _next_step(step, best.cost < before, may_turn)
    return best


@inline
def _cheaper(one: _Choice, other: _Choice) -> _Choice:
    return other if other.cost < one.cost else one


@inline
def _same_reach(power: np.ndarray, level: int, snr: float, new_snr: float) -> int:
    """The level that reaches `new_snr` about as often as `level` reaches `snr`."""
    if snr == 0 or len(power) == 1:
        return level
    steps = math.log(new_snr / snr) / math.log(power[1] / power[0])
    return int(min(max(level + steps + 0.5, 0.0), len(power) - 1.0))


@subroutine
def _descend(problem: _Problem, pick: np.record) -> float:
    """Improve a pick, and return its cost."""
    levels, first_theta = problem.levels, pick.theta
    first = best = _best_p_p(problem, first_theta, pick.p_p, pick.p_r, pick.p_s)
    stride = 1 + len(levels.theta) // _MOST_THETAS
    for step in (stride, -stride):
        t, last = first_theta, first
        while 0 <= t + step < len(levels.theta):
            snr_p, snr_s = levels.snr_p, levels.snr_s
            p_p = _same_reach(levels.power, last.p_p, snr_p[t], snr_p[t + step])
            p_r = _same_reach(levels.power, last.p_r, snr_p[t], snr_p[t + step])
            p_s = _same_reach(levels.power, last.p_s, snr_s[t], snr_s[t + step])
            t, before = t + step, last.cost
            last = _best_p_p(problem, t, p_p, p_r, p_s)
            if last.cost < best.cost:
                best, pick.theta = last, t
            elif last.cost >= max(before, min(_JAGGEDNESS * best.cost, problem.price)):
                break
    pick.p_p, pick.p_r, pick.p_s = best.p_p, best.p_r, best.p_s
    return best.cost


@kernel
def descend(
    levels: Levels,
    price: float,
    gains: np.ndarray,
    weights: np.ndarray,
    starts: np.ndarray,
    picks: np.ndarray,
) -> None:
    """Fill (B,) `picks` with the end of a descent from the cheapest of each pair's (B, S) `starts`.

    A pair that costs more than the `price` of its outage is given up: it gets the lowest levels.
    """
    for b in range(len(picks)):
        problem, pick, least = _Problem(levels, gains[b], weights[b], price), picks[b], math.inf
        for start in starts[b]:
            if start.theta >= 0:
                assess_pick(levels, gains[b], weights[b], start)
                if start.wsp - price * start.chance < least:
                    least, pick.theta = start.wsp - price * start.chance, start.theta
                    pick.p_p, pick.p_r, pick.p_s = start.p_p, start.p_r, start.p_s
        if _descend(problem, pick) > price:
            pick.p_p = pick.p_r = pick.p_s = 0
