"""Newton's method (20) on W(θ), kept inside a bracket. W is convex, so the result is global."""

import math

from wsp_env.allocation.graphic import best_powers, curvature, demand_at, slope
from wsp_env.jit import inline, subroutine
from wsp_env.link import Choice, Pair, infeasible, primary_snr, rate

COLD_START = 0.0  # θ0 is the middle of the feasible interval
TESTED_START = -1.0  # bisect from the middle until the convergence test holds
_EDGE = 1e-13  # how near θ comes to 0 and 0.5, and the narrowest bracket
_MOST_ITERATIONS = 200


@inline
def feasible_interval(pair: Pair, q_p: float, q_s: float, p_max: float) -> tuple[float, float]:
    """The least and greatest θ at which full power reaches both rates; empty if low > high."""
    low = q_p / rate(1.0, primary_snr(pair, p_max, p_max)) if q_p > 0 else 0.0
    rest = q_s / rate(1.0, pair.ss * p_max) if q_s > 0 else 0.0
    return max(low, _EDGE), (1 - max(rest, _EDGE)) / 2


@subroutine
def newton(
    pair: Pair, q_p: float, q_s: float, p_min: float, p_max: float, start: float, tolerance: float
) -> tuple[Choice, int]:
    """The continuous optimum, and the number of values of θ at which W′ was evaluated."""
    first, last = feasible_interval(pair, q_p, q_s, p_max)
    if not first <= last:
        return infeasible(), 0
    # On the very end, rounding can select a case that exists only outside the interval.
    first = min(first * (1 + _EDGE), last)
    low, high = first, last
    theta = min(max(start, low), high) if start > 0 else (low + high) / 2
    testing = start == TESTED_START
    first_untried, last_untried = theta != first, theta != last
    best, last_step, earlier_step, iterations = infeasible(), math.inf, math.inf, 0
    while iterations < _MOST_ITERATIONS:
        iterations += 1
        demand = demand_at(theta, q_p, q_s)
        here = best_powers(pair, demand, p_min, p_max)
        best = here if here.wsp <= best.wsp else best
        d1 = slope(pair, demand, p_min, p_max)
        d2, d3 = curvature(pair, demand, q_p, q_s, p_min, p_max)
        low, high = (low, theta) if d1 > 0 else (theta, high)
        if d1 == 0 or high - low <= _EDGE:
            break
        # The letter's test has W where the root-finding theory has W′.
        testing = testing and d2 > 0 and not d2 * d2 > abs(d1 * d3) / 2
        step = -d1 / d2 if d2 < math.inf else math.nan
        target = theta + step
        if abs(step) <= tolerance * min(theta, 0.5 - theta) and low <= target <= high:
            here = best_powers(pair, demand_at(target, q_p, q_s), p_min, p_max)
            return (here if here.wsp <= best.wsp * (1 + 1e-14) else best), iterations
        if target <= low and low == first and first_untried:
            target, first_untried = first, False
        elif target >= high and high == last and last_untried:
            target, last_untried = last, False
        elif testing or not low < target < high or abs(step) > earlier_step / 2:
            target = (low + high) / 2
        theta, last_step, earlier_step = target, abs(target - theta), last_step
    return best, iterations
