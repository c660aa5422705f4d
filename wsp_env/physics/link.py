"""The link model: equations (1) to (5) of the letter, for one primary and one secondary link."""

import math
from typing import NamedTuple

import numpy as np

from wsp_env.compilation.kernels import inline

PP, PS, SP, SS = range(4)  # the gains: PT to PR, PT to relay, relay to PR, ST to SR
HOPS = ("pp", "ps", "sp", "ss")
PT, SR, ST = range(3)  # the transmitters of the three phases; SR stands for the relay
RATE_TOLERANCE = 1e-9  # a link is served within this share of its required rate
LN2 = math.log(2)


class Pair(NamedTuple):
    """A pair's gain-to-noise ratios λ in 1/W, their inverses, and its transmitters' weights."""

    pp: float
    ps: float
    sp: float
    ss: float
    per_pp: float
    per_ps: float
    per_sp: float
    per_ss: float
    w_pt: float
    w_sr: float
    w_st: float


class PairAllocation(NamedTuple):
    """A time split, three powers in watts, and their WSP."""

    theta: float
    p_p: float
    p_r: float
    p_s: float
    wsp: float


@inline
def infeasible() -> PairAllocation:
    """The answer for a pair that cannot be served."""
    return PairAllocation(0.0, 0.0, 0.0, 0.0, math.inf)


@inline
def inverse(gain: float) -> float:
    """1 / gain, kept finite so that a zero requirement on a dead link asks for zero power."""
    return 1.0 / max(gain, 1e-150)


@inline
def make_pair(gain: np.ndarray | tuple[float, ...], w_pt: float, w_sr: float, w_st: float) -> Pair:
    """A `Pair` from four gains and three weights."""
    pp, ps, sp, ss = gain[PP], gain[PS], gain[SP], gain[SS]
    return Pair(
        pp, ps, sp, ss, inverse(pp), inverse(ps), inverse(sp), inverse(ss), w_pt, w_sr, w_st
    )


@inline
def derated(pair: Pair, shares: np.ndarray | tuple[float, ...]) -> Pair:
    """The pair with each of its four gains scaled by a share, which applies a fade margin."""
    gains = pair.pp * shares[PP], pair.ps * shares[PS], pair.sp * shares[SP], pair.ss * shares[SS]
    return make_pair(gains, pair.w_pt, pair.w_sr, pair.w_st)


@inline
def allocation_at(pair: Pair, theta: float, p_p: float, p_r: float, p_s: float) -> PairAllocation:
    """An allocation with its weighted sum power, (1)."""
    wsp = theta * (pair.w_pt * p_p + pair.w_sr * p_r) + (1 - 2 * theta) * (pair.w_st * p_s)
    return PairAllocation(theta, p_p, p_r, p_s, wsp)


@inline
def primary_snr(pair: Pair, p_p: float, p_r: float) -> float:
    """The SNR in (2), decode-and-forward: the relay must decode, and so must the receiver."""
    return min(pair.ps * p_p, pair.pp * p_p + pair.sp * p_r)


@inline
def rate(share: float, snr: float) -> float:
    """(2) and (3): the spectral efficiency of a link that has `share` of the subframe."""
    return share * math.log1p(snr) / LN2


@inline
def required_snr(qos: float, share: float) -> float:
    """The SNR at which `rate` reaches `qos`: 2^(Q/share) − 1."""
    exponent = LN2 * qos / share
    return math.exp(exponent) - 1 if exponent > 0.5 else math.expm1(exponent)


@inline
def least_power(snr: float, per_gain: float, p_min: float) -> float:
    """(4) and (5): the least power that reaches `snr` over one link."""
    return max(p_min, snr * per_gain)


@inline
def relay_is_cheaper(pair: Pair) -> bool:
    """k_l ≥ k_m: the relay buys SNR at the primary receiver for less than the PT does."""
    return pair.w_pt * pair.sp >= pair.w_sr * pair.pp


@inline
def snr_price(pair: Pair) -> float:
    """The least weighted power for a unit of the primary's SNR, where no power limit binds."""
    further = pair.w_sr * pair.per_sp if relay_is_cheaper(pair) else pair.w_pt * pair.per_pp
    return pair.w_pt * pair.per_ps + further * max(1 - pair.pp * pair.per_ps, 0.0)
