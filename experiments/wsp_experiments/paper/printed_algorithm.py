"""Algorithm 1 exactly as the letter prints it, errors included, for comparison only.

It shares no code with the library's allocator. Where the letter is silent it takes the kinder
reading: an iterate may leave the feasible interval for as long as one of the five cases applies.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from wsp_env import Radio

MOST_ITERATIONS = 100
FAILURES = ("left_range", "no_case", "no_convergence", "infeasible_answer")


class Link(NamedTuple):
    """One pair in the letter's symbols: the four λ, the two rates and the three weights."""

    pp: float
    ps: float
    sp: float
    ss: float
    q_p: float
    q_s: float
    p_min: float
    p_max: float
    w_pt: float = 1.0
    w_sr: float = 1.0
    w_st: float = 1.0


class Answer(NamedTuple):
    """An unrounded result. `failure` is empty, or one of `FAILURES` with the other fields NaN."""

    iterations: int
    failure: str = ""
    theta: float = math.nan
    wsp: float = math.nan


class Case(NamedTuple):
    """The powers that one of the five cases gives, and its printed u′ and u″."""

    p_p: float
    p_r: float
    du: float
    d2u: float


def make_link(gain: Sequence[float], qos: Sequence[float], radio: Radio) -> Link:
    """A `Link` with unit weights."""
    pp, ps, sp, ss, q_p, q_s = map(float, [*gain, *qos])
    return Link(pp, ps, sp, ss, q_p, q_s, radio.p_min_w, radio.p_max_w)


def algorithm_1(link: Link, theta: float, tolerance: float) -> Answer:
    """Repeat (20) from `theta` until a step is at most `tolerance`."""
    for k in range(1, MOST_ITERATIONS + 1):
        try:
            case, (dv, d2v) = five_cases(link, theta), _secondary_derivatives(link, theta)
            if case is None:
                return Answer(k, "no_case")
            step = (case.du + dv) / (case.d2u + d2v)
            theta -= step
            if not 0 < theta < 0.5:
                return Answer(k, "left_range")
            if abs(step) <= tolerance:
                return _substitute(link, theta, k)
        except OverflowError:  # θ is so near 0 or 0.5 that the required SNR is no float
            return Answer(k, "left_range")
    return Answer(MOST_ITERATIONS, "no_convergence")


def _substitute(n: Link, theta: float, iterations: int) -> Answer:
    case = five_cases(n, theta)
    p_s = max(n.p_min, (2 ** (n.q_s / (1 - 2 * theta)) - 1) / n.ss)  # (5)
    if case is None or max(_p_low(n, theta), p_s) > n.p_max:
        return Answer(iterations, "infeasible_answer")
    wsp = theta * (n.w_pt * case.p_p + n.w_sr * case.p_r) + (1 - 2 * theta) * n.w_st * p_s
    return Answer(iterations, "", theta, wsp)


def _p_low(n: Link, theta: float) -> float:
    return max(n.p_min, (2 ** (n.q_p / theta) - 1) / n.ps)  # (4)


def five_cases(n: Link, theta: float) -> Case | None:
    """The first case whose condition holds, with its u′ and u″: (8) to (17)."""
    p_min, p_max, p_low, q = n.p_min, n.p_max, _p_low(n, theta), n.q_p
    k_l, k_m, growth = n.w_pt / n.w_sr, n.pp / n.sp, 2 ** (q / theta)
    first = (1 - q * math.log(2) / theta) * growth - 1
    second = (q * math.log(2)) ** 2 / theta**3 * growth

    def f(x: float, y: float) -> float:
        return theta * math.log2(1 + n.pp * x + n.sp * y)

    def at_relay_power(y: float) -> Case:  # (g(y), y)
        du = n.w_pt / n.pp * (first - n.sp * y) + n.w_sr * y
        return Case((growth - 1 - n.sp * y) / n.pp, y, du, n.w_pt / n.pp * second)

    def at_primary_power(x: float) -> Case:  # (x, h(x))
        du = n.w_pt * x + n.w_sr / n.sp * (first - n.pp * x)
        return Case(x, (growth - 1 - n.pp * x) / n.sp, du, n.w_sr / n.sp * second)

    if k_l >= k_m and f(p_low, p_max) < q <= f(p_max, p_max):
        return at_relay_power(p_max)  # case 1: (8), (9)
    if k_l >= k_m and f(p_low, p_min) < q <= f(p_low, p_max):
        if p_low == p_min:
            return at_primary_power(p_min)  # case 2: (10), (11)
        factor = n.w_sr / n.ps * (k_l - k_m + n.ps / n.sp)  # case 2: (12), (13)
        return at_primary_power(p_low)._replace(du=factor * first, d2u=factor * second)
    if k_l < k_m and f(p_low, p_min) < q < f(p_max, p_min):
        return at_relay_power(p_min)  # case 3: (14), (15)
    if k_l < k_m and f(p_max, p_min) <= q < f(p_max, p_max):
        return at_primary_power(p_max)  # case 4: (16), (17)
    if f(p_low, p_min) >= q:
        return at_relay_power(p_min)._replace(p_p=p_low)  # case 5: point C, with (14), (15)
    return None


def _secondary_derivatives(n: Link, theta: float) -> tuple[float, float]:
    """(18) and (19)."""
    rest, nats = 1 - 2 * theta, n.q_s * math.log(2)
    growth = 2 ** (n.q_s / rest)
    dv = 2 * n.w_st / n.ss * (1 - (1 - nats / rest) * growth)
    return dv, 4 * n.w_st / n.ss * nats**2 / rest**3 * growth
