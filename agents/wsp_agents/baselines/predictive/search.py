"""The gains to plan on, whose schedule has the least expected cost on a forecast.

Each trial runs the environment's own allocator, so the search allows for the rounding of levels,
for the range of the margins, and for full power where the planned gains are infeasible.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from wsp_agents.baselines.bayes.search import chance_below, combined_chance
from wsp_agents.baselines.predictive.forecast import CHANCES
from wsp_env.toolkit import (
    LEAST_MARGIN_DB,
    MOST_MARGIN_DB,
    PP,
    PS,
    SP,
    SS,
    Grid,
    PairAllocation,
    at_full_power,
    demand_of,
    inline,
    kernel,
    make_pair,
    solve_pair,
    subroutine,
)

_LEAST_SHARE, _MOST_SHARE = 10 ** (-MOST_MARGIN_DB / 10), 10 ** (-LEAST_MARGIN_DB / 10)
_STEPS = (10**0.4, 10**0.2, 10**0.1)  # 4, 2 and 1 dB
_CAUTIOUS = int(np.searchsorted(CHANCES, 0.05))  # the quantile that gives the first θ
_JUST_ABOVE = 1.001
_NEITHER = -1  # of the hops is left unused
_PROMISING = 1.5  # a start that costs this many times the best plan so far is not followed


class Settings(NamedTuple):
    """What all pairs have in common."""

    grid: Grid
    exactly: bool  # whether the allocator is the exact one
    chances: np.ndarray
    price: float  # of a pair's outage


class _Pair(NamedTuple):
    quantiles: np.ndarray  # (4, K) of the true gains
    report: np.ndarray  # (4,) the gains that the scheme plans on with no margin
    hoped_for: np.ndarray  # (4,) the best of the report and the mean
    weights: np.ndarray


@subroutine
def _schedule(settings: Settings, pair: _Pair, shares: np.ndarray) -> PairAllocation:
    """What the environment plays if it plans on these `shares` of the report."""
    report, hope, w = pair.report, pair.hoped_for, pair.weights
    g = report[0] * shares[0], report[1] * shares[1], report[2] * shares[2], report[3] * shares[3]
    played = solve_pair(make_pair(g, w[0], w[1], w[2]), settings.grid, settings.exactly)[1]
    if played.wsp < math.inf:
        return played
    best = max(g[0], hope[0]), max(g[1], hope[1]), max(g[2], hope[2]), max(g[3], hope[3])
    kept = g[0] / best[0], g[1] / best[1], g[2] / best[2], g[3] / best[3]
    return at_full_power(make_pair(best, w[0], w[1], w[2]), kept, settings.grid)


@inline
def _demand_at(grid: Grid, theta: float) -> Any:
    return demand_of(grid, min(int(theta / grid.demands[0].theta - 0.5), len(grid.demands) - 1))


@inline
def _amplified_chance(
    chances: np.ndarray, gains: np.ndarray, p_p: float, p_r: float, snr: float
) -> float:
    """An approximation: each of the relay's hops fades in turn, with the other at its median."""
    median = np.searchsorted(chances, 0.5)
    missing, chance = max(snr - gains[PP, median] * p_p, 0.0), 1.0
    for hop, power, other in (
        (PS, p_p, gains[SP, median] * p_r),
        (SP, p_r, gains[PS, median] * p_p),
    ):
        passed_on = max((other - missing) / (other + 1), 1e-9)
        chance *= combined_chance(chances, gains[PP], gains[hop], p_p, power * passed_on, snr, 0.0)
    return max(chance, 1 - chance_below(chances, gains[PP], snr / p_p))


@subroutine
def _expected_cost(settings: Settings, pair: _Pair, played: PairAllocation) -> float:
    if played.wsp == math.inf:
        return math.inf
    grid, chances, gains = settings.grid, settings.chances, pair.quantiles
    demand = _demand_at(grid, played.theta)
    p_p, p_r, snr = played.p_p, played.p_r, demand.snr_p
    if grid.amplifies is None:
        chance = combined_chance(chances, gains[PP], gains[SP], p_p, p_r, snr, 0.0)
        chance *= 1 - chance_below(chances, gains[PS], snr / p_p)
    else:
        chance = _amplified_chance(chances, gains, p_p, p_r, snr)
    chance *= 1 - chance_below(chances, gains[SS], demand.snr_s / played.p_s)
    return played.wsp + settings.price * (1 - chance)


@inline
def _in_range(share: float) -> float:
    return min(max(share, _LEAST_SHARE), _MOST_SHARE)


@subroutine
def _cheapest_gain(settings: Settings, quantiles: np.ndarray, snr: float, weight: float) -> float:
    """The gain to plan on if one hop alone had to bring the `snr`, at this weight on its power."""
    least, best = math.inf, 0.0
    for k in range(1, len(quantiles)):
        cost = weight * snr / quantiles[k] + settings.price * settings.chances[k]
        if cost < least:
            least, best = cost, quantiles[k]
    return max(best, _JUST_ABOVE * snr / settings.grid.p_max)


@subroutine
def _start(settings: Settings, pair: _Pair, theta: float, unused: int, shares: np.ndarray) -> float:
    """Plan each hop by itself for `theta`, and on as little as can be of the `unused` hop."""
    demand, w = _demand_at(settings.grid, theta), pair.weights
    for hop in range(4):
        snr = demand.snr_s if hop == SS else demand.snr_p
        if settings.grid.amplifies is not None and hop in (PS, SP):
            snr *= 2  # two equal hops in a row give half of the SNR of each
        weight = (1 - 2 * theta) * w[2] if hop == SS else theta * w[1 if hop == SP else 0]
        gain = 0.0 if hop == unused else _cheapest_gain(settings, pair.quantiles[hop], snr, weight)
        shares[hop] = _in_range(gain / pair.report[hop])
    return _expected_cost(settings, pair, _schedule(settings, pair, shares))


@subroutine
def _walk(
    settings: Settings, pair: _Pair, shares: np.ndarray, hop: int, factor: float, least: float
) -> float:
    """Multiply a hop's share by `factor` for as long as that lowers the `least` cost so far."""
    while True:
        before = shares[hop]
        shares[hop] = _in_range(before * factor)
        if shares[hop] == before:
            return least
        cost = _expected_cost(settings, pair, _schedule(settings, pair, shares))
        if cost >= least:
            shares[hop] = before
            return least
        least = cost


@subroutine
def _descend(settings: Settings, pair: _Pair, shares: np.ndarray, least: float) -> float:
    """Move one hop's share at a time, in ever smaller steps. Returns the cost at the end."""
    for step in _STEPS:
        for hop in (PS, SP, PP, SS):
            before = least
            least = _walk(settings, pair, shares, hop, step, least)
            if least == before:
                least = _walk(settings, pair, shares, hop, 1 / step, least)
    return least


@subroutine
def _search_pair(settings: Settings, pair: _Pair, shares: np.ndarray) -> float:
    """The allocator leans on the relay or on the direct hop, so plans of each kind are tried."""
    shares.fill(_MOST_SHARE)
    best = _expected_cost(settings, pair, _schedule(settings, pair, shares))  # giving up
    if best == math.inf:
        return best
    kept = shares[0], shares[1], shares[2], shares[3]
    for hop in range(4):
        shares[hop] = _in_range(pair.quantiles[hop, _CAUTIOUS] / pair.report[hop])
    theta = _schedule(settings, pair, shares).theta
    theta = theta if theta > 0 else 1 / 3
    for unused in (PP, SP, _NEITHER):
        cost = _start(settings, pair, theta, unused, shares)
        is_spare = unused == _NEITHER and settings.grid.amplifies is None
        if cost < (1.0 if is_spare else _PROMISING) * best:
            cost = _descend(settings, pair, shares, cost)
        if cost < best:
            best, kept = cost, (shares[0], shares[1], shares[2], shares[3])
    shares[0], shares[1], shares[2], shares[3] = kept
    return best


@inline
def _can_be_dropped(grid: Grid, pair: _Pair) -> bool:
    hoped_for = make_pair(pair.hoped_for, 1.0, 1.0, 1.0)
    return at_full_power(hoped_for, (1.0, 1.0, 1.0, 1.0), grid).wsp == math.inf


@kernel
def search(
    settings: Settings,
    quantiles: np.ndarray,
    report: np.ndarray,
    hoped_for: np.ndarray,
    weights: np.ndarray,
    apart: np.ndarray,
    shares: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Fill the (B, 4) `shares` of the report to plan on, and their (B,) expected `costs`.

    The cost is inf for a pair that the scheme cannot play, and for one that it can be made to drop
    and that costs more than its links would `apart`.
    """
    for b in range(len(costs)):
        pair = _Pair(quantiles[b], report[b], hoped_for[b], weights[b])
        costs[b] = _search_pair(settings, pair, shares[b])
        if costs[b] > apart[b] and _can_be_dropped(settings.grid, pair):
            costs[b] = math.inf
