"""One resource block in one subframe: from asked rates to levels, and from levels to credit."""

import math

import numpy as np

from wsp_env.allocation.grid import Grid, at_rates, full_snr, round_up
from wsp_env.allocation.solver import solve_pair
from wsp_env.jit import inline, subroutine
from wsp_env.link import (
    PP,
    RATE_TOLERANCE,
    Choice,
    Pair,
    derated,
    infeasible,
    inverse,
    rate,
    required_snr,
)
from wsp_env.matching import UNMATCHED
from wsp_env.network.blocks import carried
from wsp_env.network.pairs import Model, pair_of

PAID = 2 * RATE_TOLERANCE  # the share of a frame's debt that may be left


@subroutine
def send(
    model: Model,
    exactly: bool,
    derating: float,
    report: np.ndarray,
    weights: np.ndarray,
    m: int,
    n: int,
    q_p: float,
    q_s: float,
) -> Choice:
    """The levels for primary `m` with secondary `n`, or alone. Rates out of reach are cut."""
    grid = model.grid
    if n == UNMATCHED:
        gain = report[m, 0, PP] * derating
        snr = required_snr(q_p * (1 - RATE_TOLERANCE), 1.0) if gain > 0 else 0.0
        power = round_up(grid, snr * inverse(gain))
        return Choice(0.0, power, 0.0, 0.0, weights[m] * power)
    pair, choice = derated(pair_of(model, report, weights, m, n), derating), infeasible()
    for _ in range(2):
        choice = solve_pair(pair, at_rates(grid, q_p, q_s), exactly)[1]
        if choice.wsp < np.inf:
            return choice
        share = _reachable_share(pair, grid, q_p, q_s)
        q_p, q_s = share * q_p, share * q_s
    return choice


@inline
def _reachable_share(pair: Pair, grid: Grid, q_p: float, q_s: float) -> float:
    """The largest share of both rates that full power carries at some θ level."""
    most_p = rate(1.0, full_snr(pair, grid))
    most_s = rate(1.0, pair.ss * grid.p_max)
    crossing = q_p * most_s / max(q_s * most_p + 2 * q_p * most_s, 1e-300)
    if q_s == 0:
        crossing = 0.5
    near, best = math.floor(crossing / grid.demands[0].theta), 0.0
    for level in range(near - 1, near + 1):
        theta = grid.demands[min(max(level, 0), len(grid.demands) - 1)].theta
        of_p = theta * most_p / q_p if q_p > 0 else 1.0
        of_s = (1 - 2 * theta) * most_s / q_s if q_s > 0 else 1.0
        best = max(best, min(of_p, of_s))
    return best


@inline
def credit(
    model: Model,
    derating: float,
    report: np.ndarray,
    truth: np.ndarray,
    n: int,
    choice: Choice,
    asked: tuple[float, float],
) -> tuple[float, float]:
    """The bits that each link gets through, on one primary's (N, 4) gains."""
    theta, p_p, p_r, p_s, _ = choice
    amplifies = model.grid.amplifies
    planned = carried(report, n, theta, p_p * derating, p_r * derating, p_s * derating, amplifies)
    reported = planned if derating == 1 else carried(report, n, theta, p_p, p_r, p_s, amplifies)
    true = carried(truth, n, theta, p_p, p_r, p_s, amplifies)
    return (
        _delivered(asked[0], planned[0], reported[0], true[0]),
        _delivered(asked[1], planned[1], reported[1], true[1]),
    )


@inline
def _delivered(asked: float, planned: float, reported: float, true: float) -> float:
    """What the link sends, as far as the true channel carries it, as with incremental redundancy.

    It sends what its levels carry with the fade margin kept. Where that is less than it asked for,
    it gives up as much of the margin as it must.
    """
    return min(max(planned, min(asked, reported)), true)
