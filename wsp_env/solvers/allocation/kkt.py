"""The `kkt` baseline: solve every active set of the nine constraints, and keep the cheapest.

(6a) is strict, so it is never active. The lower bounds in (6c) and (6e) are each the larger of
two smooth bounds, which makes nine constraints and 2^9 active sets.
"""

import math
from typing import NamedTuple

import numpy as np

from wsp_env.compilation.kernels import inline, kernel, subroutine
from wsp_env.physics.link import (
    LN2,
    Pair,
    PairAllocation,
    allocation_at,
    infeasible,
    primary_snr,
    rate,
)
from wsp_env.solvers.allocation.graphic import Demand, demand_at
from wsp_env.solvers.allocation.methods import limits_w, round_if_asked
from wsp_env.solvers.allocation.newton import feasible_interval
from wsp_env.solvers.allocation.types import (
    Allocation,
    Problem,
    blank_allocation,
    kernel_arrays,
    pair_at,
    rates_at,
    store,
)

# One bit a constraint. COMBINE is (6b), DECODE the rate bound in (4), SECONDARY that in (5).
COMBINE, DECODE, PT_MIN, PT_MAX, SR_MIN, SR_MAX, SECONDARY, ST_MIN, ST_MAX = (
    1 << bit for bit in range(9)
)
_PT_LIMIT, _SR_LIMIT, _ST_LIMIT = PT_MIN | PT_MAX, SR_MIN | SR_MAX, ST_MIN | ST_MAX
_PT_ONLY, _ST_ONLY = DECODE | _PT_LIMIT, SECONDARY | _ST_LIMIT
_SLACK = 1e-12  # the rounding error allowed in an active constraint
_MOST_ITERATIONS = 200


def _can_hold_a_minimum(active: int) -> bool:
    """Rule out the sets that need no solving, whatever the pair.

    No power is at both limits. W is linear in the powers, so a minimum lies where the active
    constraints fix all three. Four unknowns need at most four constraints.
    """
    if any(active & limits == limits for limits in (_PT_LIMIT, _SR_LIMIT, _ST_LIMIT)):
        return False
    directions = sum(bool(active & group) for group in (COMBINE, _PT_ONLY, _SR_LIMIT))
    return directions >= 2 and bool(active & _ST_ONLY) and active.bit_count() <= 4


ACTIVE_SETS = np.array([active for active in range(2**9) if _can_hold_a_minimum(active)])


class _Power(NamedTuple):
    """A power that active constraints tie to its link's required SNR: base + rise × SNR."""

    base: float
    rise: float


class _Powers(NamedTuple):
    pt: _Power
    sr: _Power
    st: _Power


class _Limits(NamedTuple):
    """The rates, the power limits, and the demands at the ends of θ's feasible interval."""

    q_p: float
    q_s: float
    p_min: float
    p_max: float
    first: Demand
    last: Demand


def solve_kkt(problem: Problem) -> Allocation:
    """The cheapest solution of any active set, rounded by the same rule as `newton`."""
    out = blank_allocation(len(problem.qos))
    _kkt(*kernel_arrays(problem), ACTIVE_SETS, problem.tolerance, limits_w(problem), out)
    return round_if_asked(problem, out)


@inline
def _held(active: int, at_min: int, at_max: int, per_gain: float, limits: _Limits) -> _Power:
    """A power at its active limit, or else on its own link's rate bound."""
    if active & at_min:
        return _Power(limits.p_min, 0.0)
    if active & at_max:
        return _Power(limits.p_max, 0.0)
    return _Power(0.0, per_gain)


@inline
def _remainder(other: _Power, other_gain: float, per_gain: float) -> _Power:
    """The power that makes (6b) an equality, given the other one."""
    return _Power(-other_gain * other.base * per_gain, (1 - other_gain * other.rise) * per_gain)


@inline
def _powers(pair: Pair, active: int, limits: _Limits) -> _Powers:
    pt = _held(active, PT_MIN, PT_MAX, pair.per_ps, limits)
    sr = _held(active, SR_MIN, SR_MAX, 0.0, limits)
    if not active & _PT_ONLY:
        pt = _remainder(sr, pair.sp, pair.per_pp)
    elif not active & _SR_LIMIT:
        sr = _remainder(pt, pair.pp, pair.per_sp)
    return _Powers(pt, sr, _held(active, ST_MIN, ST_MAX, pair.per_ss, limits))


@inline
def _pinned_theta(pair: Pair, active: int, powers: _Powers, limits: _Limits) -> float:
    """θ in closed form where a fourth constraint is active, and -1 where only three are."""
    pt, sr, st = powers
    if active & SECONDARY and active & _ST_LIMIT:
        return (1 - limits.q_s / rate(1.0, pair.ss * st.base)) / 2
    if active & DECODE and active & _PT_LIMIT:
        return limits.q_p / rate(1.0, pair.ps * pt.base)
    if active & COMBINE and active & _PT_ONLY and active & _SR_LIMIT:
        snr = (pair.pp * pt.base + pair.sp * sr.base) / (1 - pair.pp * pt.rise)
        return limits.q_p / rate(1.0, snr) if snr > 0 else math.nan
    return -1.0


@inline
def _multipliers_allow(pair: Pair, active: int) -> bool:
    """Dual feasibility of three active constraints. The signs do not depend on θ."""
    pt, sr = pair.w_pt, pair.w_sr  # the slopes that the bounds on p_p and p_r must balance
    if active & COMBINE:
        advantage = pair.w_pt * pair.sp - pair.w_sr * pair.pp
        pt, sr = (advantage, 0.0) if active & _PT_ONLY else (0.0, -advantage)
    return (
        (pt <= 0 if active & PT_MAX else pt >= 0)
        and (sr <= 0 if active & SR_MAX else sr >= 0)
        and (pair.w_st == 0 or not active & ST_MAX)
    )


@inline
def _stationarity(pair: Pair, powers: _Powers, d: Demand, limits: _Limits) -> tuple[float, float]:
    """F(θ), the derivative of W along the active constraints, and F′(θ)."""
    pt, sr, st = powers
    price_p, price_s = pair.w_pt * pt.rise + pair.w_sr * sr.rise, pair.w_st * st.rise
    value = pair.w_pt * pt.base + pair.w_sr * sr.base - 2 * pair.w_st * st.base
    value += price_p * (d.snr_p - d.relief_p) + 2 * price_s * (d.relief_s - d.snr_s)
    bend_p = price_p * d.relief_p * limits.q_p / d.theta**2
    bend_s = 4 * price_s * d.relief_s * limits.q_s / (1 - 2 * d.theta) ** 2
    return value, LN2 * (bend_p + bend_s)


@inline
def _stationary_theta(
    pair: Pair, powers: _Powers, limits: _Limits, tolerance: float
) -> tuple[float, int]:
    """The root of the increasing F by Newton's method, and the iterations taken.

    Without a root, the end that W falls towards: a zero rate puts the infimum there.
    """
    low, high = limits.first.theta, limits.last.theta
    if _stationarity(pair, powers, limits.first, limits)[0] >= 0:
        return low, 0
    if _stationarity(pair, powers, limits.last, limits)[0] <= 0:
        return high, 0
    theta, last_step, earlier_step, iterations = (low + high) / 2, math.inf, math.inf, 0
    while iterations < _MOST_ITERATIONS and low < theta < high:
        iterations += 1
        value, rise = _stationarity(pair, powers, demand_at(theta, limits.q_p, limits.q_s), limits)
        low, high = (low, theta) if value > 0 else (theta, high)
        step = -value / rise if rise < math.inf else math.nan
        target = theta + step
        if abs(step) <= tolerance * min(theta, 0.5 - theta) and low <= target <= high:
            return target, iterations
        if not low < target < high or abs(step) > earlier_step / 2:
            target = (low + high) / 2
        theta, last_step, earlier_step = target, abs(target - theta), last_step
    return theta, iterations


@inline
def _within_limits(power: _Power, snr: float, limits: _Limits) -> float:
    return min(max(power.base + power.rise * snr, limits.p_min), limits.p_max)


@inline
def _candidate(pair: Pair, powers: _Powers, theta: float, limits: _Limits) -> PairAllocation:
    """Primal feasibility: the allocation at `theta`, if it reaches both rates."""
    first, last = limits.first.theta, limits.last.theta
    if not first - _SLACK <= theta <= last + _SLACK:
        return infeasible()
    d = demand_at(min(max(theta, first), last), limits.q_p, limits.q_s)
    p_p = _within_limits(powers.pt, d.snr_p, limits)
    p_r = _within_limits(powers.sr, d.snr_p, limits)
    p_s = _within_limits(powers.st, d.snr_s, limits)
    enough = 1 - 100 * _SLACK
    blur = d.relief_s * 1e-15 / (1 - 2 * d.theta)  # near 0.5, θ holds few digits of 1 − 2θ
    if primary_snr(pair, p_p, p_r) >= d.snr_p * enough and pair.ss * p_s >= d.snr_s * enough - blur:
        return allocation_at(pair, d.theta, p_p, p_r, p_s)
    return infeasible()


@subroutine
def _enumerate(
    pair: Pair,
    q_p: float,
    q_s: float,
    p_min: float,
    p_max: float,
    sets: np.ndarray,
    tolerance: float,
) -> tuple[PairAllocation, int]:
    """The continuous optimum, and the Newton iterations of all its equations together."""
    first, last = feasible_interval(pair, q_p, q_s, p_max)
    best, iterations = infeasible(), 0
    if not first <= last:
        return best, iterations
    limits = _Limits(q_p, q_s, p_min, p_max, demand_at(first, q_p, q_s), demand_at(last, q_p, q_s))
    for active in sets:
        powers = _powers(pair, active, limits)
        theta = _pinned_theta(pair, active, powers, limits)
        if theta == -1 and _multipliers_allow(pair, active):
            theta, steps = _stationary_theta(pair, powers, limits, tolerance)
            iterations += steps
        found = _candidate(pair, powers, theta, limits)
        best = found if found.wsp < best.wsp else best
    return best, iterations


@kernel
def _kkt(
    gains: np.ndarray,
    weights: np.ndarray,
    qos: np.ndarray,
    sets: np.ndarray,
    tolerance: float,
    limits_w: tuple[float, float],
    out: Allocation,
) -> None:
    for i in range(len(gains)):
        pair, (q_p, q_s), (p_min, p_max) = pair_at(gains, weights, i), rates_at(qos, i), limits_w
        allocation, out.iterations[i] = _enumerate(pair, q_p, q_s, p_min, p_max, sets, tolerance)
        store(out, i, allocation)
