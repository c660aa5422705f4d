"""The true optimum on the grid under amplify-and-forward, by branch and bound.

W(θ) is not known to be convex here. The search rests on a convex floor under it, and on the
convexity at each single θ that `wsp_env.physics.amplify_and_forward` shows.
"""

from wsp_env.compilation.kernels import inline, subroutine
from wsp_env.physics.amplify_and_forward import (
    amplified_price,
    cheapest_powers,
    least_source,
    second_hop_snr,
)
from wsp_env.physics.link import Pair, PairAllocation, allocation_at, infeasible, least_power
from wsp_env.solvers.allocation.graphic import Demand
from wsp_env.solvers.allocation.grid import (
    Grid,
    demand_of,
    feasible_levels,
    levels_around,
    round_up,
)


@inline
def _floor(pair: Pair, price: float, demand: Demand, p_min: float) -> float:
    """A bound on W(θ) that is convex in θ: the primary's SNR at its least price."""
    primary = max(price * demand.snr_p, (pair.w_pt + pair.w_sr) * p_min)
    secondary = pair.w_st * least_power(demand.snr_s, pair.per_ss, p_min)
    return demand.theta * primary + (1 - 2 * demand.theta) * secondary


@inline
def _other_power(pair: Pair, snr: float, power: float, is_source: bool) -> float:
    """The least power of the other transmitter. `power` is the PT's if `is_source`, else p_r."""
    if is_source:
        return second_hop_snr(pair, snr, power) * pair.per_sp
    return least_source(pair, snr, power)


@inline
def _climb(
    pair: Pair,
    grid: Grid,
    demand: Demand,
    is_source: bool,
    start: float,
    p_s: float,
    best: PairAllocation,
) -> PairAllocation:
    """Improve on `best` with the PT's power, or else the relay's, at or above its optimum `start`.

    That power climbs straight to each level that lets the other drop. The unrounded cost only
    rises on the way, which ends the climb early.
    """
    theta, snr, x = demand.theta, demand.snr_p, round_up(grid, start)
    while True:
        wanted = min(max(_other_power(pair, snr, x, is_source), grid.p_min), grid.p_max)
        p_p, p_r = (x, wanted) if is_source else (wanted, x)
        if allocation_at(pair, theta, p_p, p_r, p_s).wsp >= best.wsp:
            return best
        y, lower = levels_around(grid, wanted)
        p_p, p_r = (x, y) if is_source else (y, x)
        found = allocation_at(pair, theta, p_p, p_r, p_s)
        best = found if found.wsp < best.wsp else best
        if lower == 0 or x == grid.p_max:
            return best
        following = _other_power(pair, snr, lower, not is_source)
        if following > grid.p_max:
            return best
        x = round_up(grid, max(following, x * (1 + 1e-9)))


@subroutine
def exact_amplified(pair: Pair, grid: Grid) -> PairAllocation:
    """Walk both ways from the θ level with the least floor, until the floor passes the best."""
    first, last = feasible_levels(pair, grid)
    best, price, p_min = infeasible(), amplified_price(pair), grid.p_min
    start, count = first, last - first + 1
    while count > 1:
        half = count >> 1
        before = _floor(pair, price, demand_of(grid, start + half - 1), p_min)
        start += half * (_floor(pair, price, demand_of(grid, start + half), p_min) < before)
        count -= half
    for level, direction in ((start, 1), (start - 1, -1)):
        while first <= level <= last:
            demand = demand_of(grid, level)
            if _floor(pair, price, demand, p_min) >= best.wsp:
                break
            level += direction
            p_p, p_r = cheapest_powers(pair, demand.snr_p, p_min, grid.p_max)
            p_s = round_up(grid, demand.snr_s * pair.per_ss)
            if allocation_at(pair, demand.theta, p_p, p_r, p_s).wsp < best.wsp:
                best = _climb(pair, grid, demand, True, p_p, p_s, best)
                best = _climb(pair, grid, demand, False, p_r, p_s, best)
    return best
