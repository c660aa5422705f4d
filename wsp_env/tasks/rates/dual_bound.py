"""A lower bound on the WSP with which one resource block can pay a frame's debts.

Give each link's bits a price π. A subframe's WSP less its priced rates is linear in θ, so it is
least when one link has all the time. Summing those least values, and adding the priced debts, gives
a bound for any prices: Lagrange's dual. The search for prices only makes it tighter.
docs/rates.md has the derivation.
"""

import math

import numpy as np

from wsp_env.compilation.kernels import inline, subroutine
from wsp_env.physics.link import LN2

# What a link's SNR costs in one subframe: one price up to a knee, then more until full power.
SNR_COST = np.dtype(
    [
        *((name, "f8") for name in ("price", "log2_price", "knee_bits", "knee_cost")),
        ("steep_level", "f8"),  # the water level that passes the knee
        *((name, "f8") for name in ("most_bits", "most_cost")),
    ],
    align=True,
)
MOST_CORNERS = 20
_TOLERANCE = 1e-3  # the search ends once no prices can raise the bound by this share
_MOST_CUTS = 400
_ROUNDING = 1e-12  # of the priced debts, kept on the safe side
_FREE, _NOTHING = 1e-300, 1e-200  # a free node's price, and more than any bound made of that


@inline
def write_snr_cost(snr_cost: np.record, price: float, most_snr: float) -> None:
    """`price` is the least weighted power for a unit of SNR."""
    snr_cost.price = price = max(price, _FREE)
    snr_cost.log2_price, snr_cost.steep_level = math.log2(price), math.inf
    snr_cost.knee_bits = snr_cost.most_bits = math.log1p(most_snr) / LN2
    snr_cost.knee_cost = snr_cost.most_cost = price * most_snr


@inline
def add_knee(snr_cost: np.record, knee_snr: float, price: float, most_snr: float) -> None:
    """Let the SNR of a written record cost the higher `price` from `knee_snr` on."""
    if knee_snr < most_snr and price > snr_cost.price:
        snr_cost.knee_bits, snr_cost.knee_cost = (
            math.log1p(knee_snr) / LN2,
            snr_cost.price * knee_snr,
        )
        snr_cost.steep_level = price * (1 + knee_snr)
        snr_cost.most_cost = snr_cost.knee_cost + price * (most_snr - knee_snr)


@inline
def _best_use(snr_cost: np.record, price: float, log2_level: float) -> tuple[float, float]:
    """Water-filling: the least of cost − price × bits in a whole subframe, and those bits."""
    level = price / LN2
    bits = min(max(log2_level - snr_cost.log2_price, 0.0), snr_cost.knee_bits)
    cost = min(max(level - snr_cost.price, 0.0), snr_cost.knee_cost)
    if level > snr_cost.steep_level:
        bits = min(bits + math.log2(level / snr_cost.steep_level), snr_cost.most_bits)
        cost = min(cost + (level - snr_cost.steep_level), snr_cost.most_cost)
    return cost - price * bits, bits


@inline
def _dual(
    primary: np.ndarray, secondary: np.ndarray, share: float, debts: complex, prices: complex
) -> tuple[float, complex]:
    """The bound at these prices, and its slope: the bits that they leave unpaid."""
    level_p, level_s = math.log2(prices.real / LN2), math.log2(prices.imag / LN2)
    value, paid_p, paid_s = _dot(debts, prices) * (1 - _ROUNDING), 0.0, 0.0
    for t in range(len(primary)):
        of_p, bits_p = _best_use(primary[t], prices.real, level_p)
        of_s, bits_s = _best_use(secondary[t], prices.imag, level_s)
        wins = share * of_p < of_s
        value += min(share * of_p, of_s)
        paid_p, paid_s = paid_p + wins * bits_p, paid_s + (not wins) * bits_s
    return value, debts - complex(share * paid_p, paid_s)


@subroutine
def least_frame_wsp(
    primary: np.ndarray, secondary: np.ndarray, share: float, debts: complex, corners: np.ndarray
) -> float:
    """A bound on the frame's summed WSP. The primary can have `share` of a subframe's time.

    Pairs of the primary's and the secondary's numbers are complex numbers here. The dual is
    concave, so each try cuts off a half-plane of prices, and the next is the centre of the polygon
    that is left. `corners` is (2, MOST_CORNERS) scratch space.
    """
    top, guess = _price_range(primary, secondary, share, debts)
    if debts == 0 or top == 0:
        return 0.0
    corners[0, 0], corners[0, 1] = 0j, complex(top, 0)
    corners[0, 2], corners[0, 3] = complex(top, top), complex(0, top)
    count, best, prices = 4, 0.0, guess
    for cut in range(_MOST_CUTS):
        value, slope = _dual(primary, secondary, share, debts, prices)
        best = max(best, value)
        least = best * (1 + _TOLERANCE) - value + _dot(slope, prices)
        count = _clip(corners[cut & 1], count, slope, least, corners[1 - (cut & 1)])
        if not 3 <= count < MOST_CORNERS - 1:
            break
        prices = 4 * guess if cut == 0 else _centre(corners[1 - (cut & 1)], count)
        if not (prices.real > 0 and prices.imag > 0):
            break
    return best if best > _NOTHING else 0.0


@inline
def _price_range(
    primary: np.ndarray, secondary: np.ndarray, share: float, debts: complex
) -> tuple[float, complex]:
    """A price well above any that full power calls for, and a guess from an even pace."""
    top, log_p, log_s = 0.0, 0.0, 0.0
    for t in range(len(primary)):
        log_p, log_s = log_p + primary[t].log2_price, log_s + secondary[t].log2_price
        if primary[t].most_bits > 1e-9:
            top = max(top, 64 * (primary[t].price + primary[t].most_cost))
        if secondary[t].most_bits > 1e-9:
            top = max(top, 64 * (secondary[t].price + secondary[t].most_cost))
    load = debts.real / share + debts.imag
    of_p, of_s = 2 ** ((log_p + load) / len(primary) - 1), 2 ** ((log_s + load) / len(primary) - 1)
    return top, complex(min(of_p, top), min(of_s, top))


@inline
def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@inline
def _clip(corners: np.ndarray, count: int, normal: complex, least: float, out: np.ndarray) -> int:
    """The part of a convex polygon in which normal · point > least. Returns its corners' count."""
    kept, before = 0, corners[count - 1]
    for i in range(count):
        corner = corners[i]
        was, now = _dot(normal, before) - least, _dot(normal, corner) - least
        if (was > 0) != (now > 0) and kept < len(out):
            out[kept] = before * (now / (now - was)) + corner * (was / (was - now))
            kept += 1
        if now > 0 and kept < len(out):
            out[kept] = corner
            kept += 1
        before = corner
    return kept


@inline
def _centre(corners: np.ndarray, count: int) -> complex:
    area, moment = 0.0, 0j
    for i in range(2, count):
        a, b = corners[i - 1] - corners[0], corners[i] - corners[0]
        part = a.real * b.imag - a.imag * b.real
        area, moment = area + part, moment + (a + b) * part
    return corners[0] + moment * (1 / (3 * area))
