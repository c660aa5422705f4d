"""Newton's method (20) on W(θ), kept inside a bracket. W is convex, so the result is global.

Pairs iterate side by side, each in a lane `j` of one record. `iterate` calls no library function
and has no early exit, so that the compiler turns a loop over the lanes into vector instructions.
"""

import math

import numpy as np

from wsp_env.compilation.kernels import inline
from wsp_env.physics.link import LN2, Pair, PairAllocation, primary_snr, rate
from wsp_env.solvers.allocation.graphic import best_powers, curvature, demand_from, slope

COLD_START = 0.0  # θ0 is the middle of the feasible interval
TESTED_START = -1.0  # bisect from the middle until the convergence test holds
_EDGE = 1e-13  # how near θ comes to 0 and 0.5, and the narrowest bracket
_MOST_ITERATIONS = 200
_TAYLOR = np.array([1 / math.factorial(n) for n in range(13, 0, -1)])  # of e^x − 1

LANES = 32
_NUMBERS = (
    *Pair._fields,
    *("q_p", "q_s", "first", "last"),  # the rates, and the feasible interval
    *("theta", "low", "high", "last_step", "earlier_step"),
    *(f"best_{name}" for name in PairAllocation._fields),
)
_COUNTS = ("row", "iterations", "testing", "converged", "finished")
SEARCHES = np.dtype(
    [(name, "f8", LANES) for name in _NUMBERS] + [(name, "i8", LANES) for name in _COUNTS],
    align=True,
)


@inline
def feasible_interval(pair: Pair, q_p: float, q_s: float, p_max: float) -> tuple[float, float]:
    """The least and greatest θ at which full power reaches both rates; empty if low > high."""
    low = q_p / rate(1.0, primary_snr(pair, p_max, p_max)) if q_p > 0 else 0.0
    rest = q_s / rate(1.0, pair.ss * p_max) if q_s > 0 else 0.0
    return max(low, _EDGE), (1 - max(rest, _EDGE)) / 2


@inline
def begin(
    s: np.record, j: int, pair: Pair, q_p: float, q_s: float, p_max: float, start: float
) -> bool:
    """Put a pair in a lane, with its bracket and θ0. Returns whether it is feasible."""
    s.pp[j], s.ps[j], s.sp[j], s.ss[j] = pair[:4]
    s.per_pp[j], s.per_ps[j], s.per_sp[j], s.per_ss[j] = pair[4:8]
    s.w_pt[j], s.w_sr[j], s.w_st[j] = pair[8:]
    s.q_p[j], s.q_s[j] = q_p, q_s
    first, last = feasible_interval(pair, q_p, q_s, p_max)
    # On the very end, rounding can select a case that exists only outside the interval.
    low = min(first * (1 + _EDGE), last)
    s.first[j], s.last[j] = s.low[j], s.high[j] = low, last
    s.theta[j] = min(max(start, low), last) if start > 0 else (low + last) / 2
    s.testing[j], s.converged[j], s.iterations[j] = start == TESTED_START, False, 0
    s.last_step[j] = s.earlier_step[j] = s.best_wsp[j] = math.inf
    return first <= last


@inline
def exp2m1(y: float) -> float:
    """2^y − 1 for y ≥ 0, to a few ulps. The library's would keep a loop from being vectorised."""
    whole = np.rint(min(y, 1023.0))
    x, series = (y - whole) * LN2, 0.0
    for coefficient in _TAYLOR:
        series = (series + coefficient) * x
    scale = np.int64((np.int64(whole) + 1023) << 52).view(np.float64)
    return scale * series + (scale - 1) if y <= 1023 else math.inf


@inline
def best_of(s: np.record, j: int) -> PairAllocation:
    """The cheapest allocation that a lane has met."""
    return PairAllocation(
        s.best_theta[j], s.best_p_p[j], s.best_p_r[j], s.best_p_s[j], s.best_wsp[j]
    )


@inline
def iterate(s: np.record, j: int, p_min: float, p_max: float, tolerance: float) -> None:
    """Evaluate the lane's θ, and step on. The point after the last step is only priced."""
    pair = Pair(
        s.pp[j], s.ps[j], s.sp[j], s.ss[j],
        s.per_pp[j], s.per_ps[j], s.per_sp[j], s.per_ss[j],
        s.w_pt[j], s.w_sr[j], s.w_st[j],
    )  # fmt: skip
    theta, q_p, q_s = s.theta[j], s.q_p[j], s.q_s[j]
    demand = demand_from(theta, q_p, q_s, exp2m1(q_p / theta), exp2m1(q_s / (1 - 2 * theta)))
    here, best = best_powers(pair, demand, p_min, p_max), best_of(s, j)
    best = here if here.wsp <= best.wsp * (1 + 1e-14) else best
    s.best_theta[j], s.best_p_p[j], s.best_p_r[j], s.best_p_s[j], s.best_wsp[j] = best

    d1 = slope(pair, demand, p_min, p_max)
    d2, d3 = curvature(pair, demand, q_p, q_s, p_min, p_max)
    low, high = s.low[j], s.high[j]
    s.low[j], s.high[j] = low, high = (low, theta) if d1 > 0 else (theta, high)
    s.iterations[j] += 1 - s.converged[j]
    stuck = (d1 == 0) | (high - low <= _EDGE) | (s.iterations[j] == _MOST_ITERATIONS)
    s.finished[j] = s.converged[j] | stuck
    # The letter's test has W where the root-finding theory has W′.
    s.testing[j] &= (d2 > 0) & (d2 * d2 <= abs(d1 * d3) / 2)
    step = -d1 / d2 if d2 < math.inf else math.nan
    target = theta + step
    small = abs(step) <= tolerance * min(theta, 0.5 - theta)
    s.converged[j] = small & (low <= target) & (target <= high)
    trusted = (low < target) & (target < high) & (abs(step) <= s.earlier_step[j] / 2)
    # An end of the interval may be the minimum, so each is tried once before bisecting towards it.
    first = s.first[j] = math.nan if theta == s.first[j] else s.first[j]
    last = s.last[j] = math.nan if theta == s.last[j] else s.last[j]
    fallback = first if (target <= low) & (low == first) else (low + high) / 2
    fallback = last if (target >= high) & (high == last) else fallback
    target = target if s.converged[j] | (trusted & (s.testing[j] == 0)) else fallback
    s.theta[j], s.last_step[j], s.earlier_step[j] = target, abs(target - theta), s.last_step[j]
