"""The link model under amplify-and-forward, in place of (2) and (4).

The relay scales what it heard, noise and all. With a = λ_ps·p_p and b = λ_sp·p_r, the primary's
SNR is λ_pp·p_p + a·b / (a + b + 1). To reach an SNR S, the relay must bring r = S − λ_pp·p_p, which
takes b = r·(a + 1) / (a − r). In the excess d = a − r, which rises linearly with p_p, that is
A/d + B − C·d with A ≥ 0. So at one θ, the powers that serve the primary form a convex set.
"""

import math

from wsp_env.compilation.kernels import inline
from wsp_env.physics.link import Pair, inverse


@inline
def amplified_snr(pair: Pair, p_p: float, p_r: float) -> float:
    """The SNR at the primary receiver, from both phases."""
    a, b = pair.ps * p_p, pair.sp * p_r
    return pair.pp * p_p + a * (b / (a + b + 1))


@inline
def second_hop_snr(pair: Pair, snr: float, p_p: float) -> float:
    """The second hop's SNR b that brings the primary to `snr`, or inf if no b does.

    If the direct hop alone exceeds `snr`, the result is minus that excess.
    """
    a, missing = pair.ps * p_p, snr - pair.pp * p_p
    if missing <= 0:
        return missing
    return missing * ((a + 1) / (a - missing)) if a > missing else math.inf


@inline
def least_source(pair: Pair, snr: float, p_r: float) -> float:
    """The least p_p that reaches `snr` when the relay sends `p_r`, or inf if none does.

    It is the root of a quadratic, written so that it cannot overflow.
    """
    if snr <= 0:
        return 0.0
    b = pair.sp * p_r
    k = pair.ps / (b + 1)
    scale = inverse(pair.pp + k * (b + snr))
    direct, linear = pair.pp * scale, (pair.pp + k * (b - snr)) * scale
    root = math.sqrt(linear * linear + 4 * direct * (k * snr * scale))
    if linear > 0:
        return 2 * snr * scale / (root + linear)
    return (root - linear) / (2 * direct * k) if direct * k > 0 else math.inf


@inline
def _terms(pair: Pair) -> tuple[float, float, float, float]:
    """The relay's and the receiver's shares of what the PT sends, and the prices of d and b."""
    per_heard = inverse(pair.pp + pair.ps)
    return pair.ps * per_heard, pair.pp * per_heard, pair.w_pt * per_heard, pair.w_sr * pair.per_sp


@inline
def cheapest_powers(pair: Pair, snr: float, p_min: float, p_max: float) -> tuple[float, float]:
    """Problem (7): the unrounded p_p and p_r for an `snr` that the pair can reach."""
    relayed, direct, of_d, of_b = _terms(pair)
    net, heard = of_d - of_b * relayed * direct, relayed * snr
    d = math.sqrt(heard) * math.sqrt((heard + 1) * (of_b / net)) if net > 0 else math.inf
    p_p = (d + snr) * inverse(pair.pp + pair.ps)
    if p_min <= p_p <= p_max:  # b from d, since from p_p it is lost where the relay hears little
        missing = heard - direct * d
        b = missing * ((heard + relayed * d + 1) / d) if missing > 0 else 0.0
    else:
        p_p = min(max(p_p, p_min), p_max)
        b = second_hop_snr(pair, snr, p_p)
    p_r = b * pair.per_sp
    if not p_min <= p_r <= p_max:
        p_r = min(max(p_r, p_min), p_max)
        p_p = min(max(least_source(pair, snr, p_r), p_min), p_max)
    return p_p, p_r


@inline
def amplified_price(pair: Pair) -> float:
    """A floor under the weighted power for a unit of SNR, which high SNRs approach.

    It is the optimum without power limits and with a·b / (a + b) for the relayed part, which is
    more than the truth and grows in proportion to the powers.
    """
    if pair.w_pt * pair.sp < pair.w_sr * pair.pp:  # the relay is not worth its power
        return pair.w_pt * pair.per_pp
    relayed, direct, of_d, of_b = _terms(pair)
    both = math.sqrt(of_b) * math.sqrt(max(of_d - of_b * relayed * direct, 0.0))
    return of_d + relayed * (of_b * (relayed - direct) + 2 * both)
