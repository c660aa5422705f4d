"""The graphic method: the best powers at a fixed θ, and the slope of W(θ) that follows."""

from typing import NamedTuple

from wsp_env.compilation.kernels import inline
from wsp_env.physics.link import (
    LN2,
    Pair,
    PairAllocation,
    allocation_at,
    least_power,
    relay_is_cheaper,
    required_snr,
)

# The five cases, numbered as in the letter and named for where the optimum lies in its Fig. 2.
EDGE_AB, EDGE_BC, EDGE_CD, EDGE_DA, CORNER_C = range(1, 6)


class Demand(NamedTuple):
    """The SNRs that the primary's and the secondary's rates require at one θ.

    A link with time share s needs the SNR 2^(Q/s) − 1. Its relief is −s · d(SNR)/ds, which says how
    quickly that SNR falls as the link gets more time.
    """

    theta: float
    snr_p: float
    snr_s: float
    relief_p: float
    relief_s: float


class Vertex(NamedTuple):
    """The solution of (7). `price` is the rise of its objective per unit of required SNR."""

    case: int
    p_p: float
    p_r: float
    price: float


@inline
def demand_at(theta: float, q_p: float, q_s: float) -> Demand:
    """The `Demand` of rates `q_p` and `q_s` at `theta`."""
    snr_p, snr_s = required_snr(q_p, theta), required_snr(q_s, 1 - 2 * theta)
    return demand_from(theta, q_p, q_s, snr_p, snr_s)


@inline
def demand_from(theta: float, q_p: float, q_s: float, snr_p: float, snr_s: float) -> Demand:
    """The same, where the required SNRs are known."""
    rest = 1 - 2 * theta
    return Demand(
        theta, snr_p, snr_s, LN2 * (q_p / theta) * (snr_p + 1), LN2 * (q_s / rest) * (snr_s + 1)
    )


@inline
def graphic(pair: Pair, snr: float, p_min: float, p_max: float) -> Vertex:
    """Solve (7) for a required primary `snr` that the pair can reach."""
    p_low = least_power(snr, pair.per_ps, p_min)
    low_rise = pair.per_ps if p_low > p_min else 0.0
    missing = snr - pair.pp * p_low
    if missing <= pair.sp * p_min:
        # The letter reuses (14) and (15) here, which belong to edge CD.
        return Vertex(CORNER_C, p_low, p_min, pair.w_pt * low_rise)
    if relay_is_cheaper(pair):
        if missing > pair.sp * p_max:
            p_p = (snr - pair.sp * p_max) * pair.per_pp
            return Vertex(EDGE_AB, p_p, p_max, pair.w_pt * pair.per_pp)
        price = pair.w_pt * low_rise + pair.w_sr * pair.per_sp * (1 - pair.pp * low_rise)
        return Vertex(EDGE_BC, p_low, missing * pair.per_sp, price)
    if snr < pair.pp * p_max + pair.sp * p_min:
        p_p = (snr - pair.sp * p_min) * pair.per_pp
        return Vertex(EDGE_CD, p_p, p_min, pair.w_pt * pair.per_pp)
    return Vertex(EDGE_DA, p_max, (snr - pair.pp * p_max) * pair.per_sp, pair.w_sr * pair.per_sp)


@inline
def best_powers(pair: Pair, demand: Demand, p_min: float, p_max: float) -> PairAllocation:
    """The best unrounded powers at a feasible θ. Their WSP is W(θ)."""
    vertex = graphic(pair, demand.snr_p, p_min, p_max)
    p_s = least_power(demand.snr_s, pair.per_ss, p_min)
    p_p, p_r = min(max(vertex.p_p, p_min), p_max), min(max(vertex.p_r, p_min), p_max)
    return allocation_at(pair, demand.theta, p_p, p_r, min(p_s, p_max))


@inline
def secondary_price(pair: Pair, demand: Demand, p_min: float) -> float:
    """The rise of w_st·p_s per unit of required SNR: 0 on the floor that (18) and (19) omit."""
    return pair.w_st * pair.per_ss if demand.snr_s * pair.per_ss > p_min else 0.0


@inline
def slope(pair: Pair, demand: Demand, p_min: float, p_max: float) -> float:
    """W′(θ) = u′ + v′. With each case's price this is (8), (10), (12), (14), (16) and (18)."""
    vertex = graphic(pair, demand.snr_p, p_min, p_max)
    p_s = least_power(demand.snr_s, pair.per_ss, p_min)
    du = pair.w_pt * vertex.p_p + pair.w_sr * vertex.p_r - vertex.price * demand.relief_p
    dv = 2 * (secondary_price(pair, demand, p_min) * demand.relief_s - pair.w_st * p_s)
    return du + dv


@inline
def curvature(
    pair: Pair, demand: Demand, q_p: float, q_s: float, p_min: float, p_max: float
) -> tuple[float, float]:
    """W″(θ), which is (9), (11), (13), (15), (17) and (19), and its derivative."""
    per_theta, per_rest = 1 / demand.theta, 1 / (1 - 2 * demand.theta)
    x_p, x_s = LN2 * q_p * per_theta, LN2 * q_s * per_rest
    d2u = graphic(pair, demand.snr_p, p_min, p_max).price * demand.relief_p * x_p * per_theta
    d2v = 4 * secondary_price(pair, demand, p_min) * demand.relief_s * x_s * per_rest
    return d2u + d2v, 2 * d2v * (3 + x_s) * per_rest - d2u * (3 + x_p) * per_theta
