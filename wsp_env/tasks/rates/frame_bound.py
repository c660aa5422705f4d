"""What a scheduler that knows a frame's channels can do on one resource block."""

import math

import numpy as np

from wsp_env.compilation.kernels import inline, subroutine
from wsp_env.physics.link import PP, inverse, relay_is_cheaper
from wsp_env.physics.protocols import least_snr_price
from wsp_env.solvers.allocation.grid import Grid, full_snr
from wsp_env.solvers.kuhn_munkres import UNMATCHED
from wsp_env.solvers.pair_solutions import SystemModel, pair_of
from wsp_env.tasks.rates.dual_bound import add_knee, least_frame_wsp, write_snr_cost
from wsp_env.tasks.rates.transmission import FORGIVEN

_HALVINGS = 50


@inline
def write_snr_costs(
    model: SystemModel,
    gains: np.ndarray,
    weights: np.ndarray,
    m: int,
    n: int,
    primary: np.record,
    secondary: np.record,
) -> float:
    """Write what SNR costs primary `m` and its partner `n`. Returns the lowest levels' WSP."""
    grid = model.grid
    if n == UNMATCHED:
        write_snr_cost(primary, weights[m] * inverse(gains[m, 0, PP]), gains[m, 0, PP] * grid.p_max)
        write_snr_cost(secondary, 1.0, 0.0)
        return weights[m] * grid.p_min
    pair = pair_of(model, gains, weights, m, n)
    most_snr = full_snr(pair, grid)
    write_snr_cost(primary, least_snr_price(pair, grid.amplifies), most_snr)
    # Once the cheaper of the PT and the relay is at full power, the other must add the rest.
    if not relay_is_cheaper(pair):
        add_knee(primary, pair.pp * grid.p_max, pair.w_sr * pair.per_sp, most_snr)
    elif pair.pp < pair.ps and grid.amplifies is None:  # this knee rests on (4)
        knee_snr = pair.sp * grid.p_max / (1 - pair.pp / pair.ps)
        add_knee(primary, knee_snr, pair.w_pt * pair.per_pp, most_snr)
    write_snr_cost(secondary, pair.w_st * pair.per_ss, pair.ss * grid.p_max)
    rise = pair.w_pt + pair.w_sr - 2 * pair.w_st  # of the lowest levels' WSP with θ
    theta = grid.demands[0 if rise > 0 else len(grid.demands) - 1].theta
    return grid.p_min * (pair.w_st + theta * rise)


@subroutine
def bound_frame(
    grid: Grid,
    primary: np.ndarray,
    secondary: np.ndarray,
    matched: bool,
    debts: complex,
    corners: np.ndarray,
) -> tuple[int, float]:
    """The fewest outages known to be achievable, and a lower bound on the summed WSP with them.

    Outages count as avoidable only where a schedule on the grid is known to avoid them. The bound
    also covers any luckier schedule.
    """
    share, needed = 0.5 if matched else 1.0, debts * (1 - 2 * FORGIVEN)
    if _both_can_be_paid(grid, primary, secondary, matched, debts):
        return 0, least_frame_wsp(primary, secondary, share, needed, corners)
    if not matched:
        return 1, 0.0
    # The last subframe asks for both debts, so a link that is served alone must be paid before.
    low, high = grid.demands[0].theta, grid.demands[-1].theta
    can_p = high * _most_bits(primary[:-1]) >= debts.real
    if not (can_p or (1 - 2 * low) * _most_bits(secondary[:-1]) >= debts.imag):
        return 2, 0.0
    only_p = least_frame_wsp(primary, secondary, share, complex(needed.real, 0), corners)
    return 1, min(
        only_p, least_frame_wsp(primary, secondary, share, complex(0, needed.imag), corners)
    )


@inline
def _most_bits(snr_costs: np.ndarray) -> float:
    total = 0.0
    for t in range(len(snr_costs)):
        total += snr_costs[t].most_bits
    return total


@inline
def _level_for(grid: Grid, bits: float, per_theta: float) -> float:
    """The least θ level that carries `bits`, or else the highest."""
    step, high = grid.demands[0].theta, grid.demands[-1].theta
    return min(max(math.ceil(min(bits / max(per_theta, 1e-300), high) / step), 1) * step, high)


@inline
def _both_can_be_paid(
    grid: Grid, primary: np.ndarray, secondary: np.ndarray, matched: bool, debts: complex
) -> bool:
    """At full power. One θ for the whole frame nearly always does; if not, it is a knapsack."""
    most_p, most_s = _most_bits(primary), _most_bits(secondary)
    if not matched:
        return most_p >= debts.real
    theta = _level_for(grid, debts.real, most_p)
    if theta * most_p >= debts.real and (1 - 2 * theta) * most_s >= debts.imag:
        return True
    low, high = grid.demands[0].theta, grid.demands[-1].theta
    # Subframes go to the primary in the order of its share of the two capacities. Find the share
    # at which it is just paid: those above `enough` are more than it needs, and above `short` not.
    enough, short = -1.0, 1.0
    for _ in range(_HALVINGS):
        middle, paid = (enough + short) / 2, 0.0
        for t in range(len(primary)):
            paid += primary[t].most_bits * (
                high if _primary_share(primary, secondary, t) > middle else low
            )
        enough, short = (middle, short) if paid >= debts.real else (enough, middle)
    missing, paid_s = debts.real, 0.0
    for t in range(len(primary)):
        missing -= primary[t].most_bits * (
            high if _primary_share(primary, secondary, t) > short else low
        )
    for t in range(len(primary)):
        share, bits = _primary_share(primary, secondary, t), primary[t].most_bits
        theta = high if share > short else low
        if enough < share <= short and missing > 0:
            theta = _level_for(grid, missing + low * bits, bits)
            missing -= (theta - low) * bits
        paid_s += (1 - 2 * theta) * secondary[t].most_bits
    return missing <= 0 and paid_s >= debts.imag


@inline
def _primary_share(primary: np.ndarray, secondary: np.ndarray, t: int) -> float:
    return primary[t].most_bits / max(primary[t].most_bits + secondary[t].most_bits, 1e-300)
