"""One subframe of one network, once it is matched: its levels, who is served, and the energy."""

import numpy as np

from wsp_env.allocation.grid import demand_of, serves
from wsp_env.jit import inline
from wsp_env.link import PP, choose, make_pair, rate
from wsp_env.matching import UNMATCHED
from wsp_env.network.pairs import Model, Pairs, direct_power, need, pair_of
from wsp_env.protocols import Amplifies, received_snr

# What happens on one primary's resource block. Without a partner, p_p is the direct power.
BLOCK = np.dtype(
    [
        ("partner", "i8"),
        ("theta", "f8"),
        ("p_p", "f8"),
        ("p_r", "f8"),
        ("p_s", "f8"),
        ("served", "?"),
        *((name, "f8") for name in ("credited_p", "credited_s", "owed_p", "owed_s")),  # in Rates
    ],
    align=True,
)


@inline
def assign(
    model: Model, pairs: Pairs, choices: np.ndarray, partner: np.ndarray, blocks: np.ndarray
) -> None:
    """Fill the blocks. A primary without a feasible partner transmits directly, or is silent."""
    for m in range(len(blocks)):
        block, n = blocks[m], partner[m]
        need(model, pairs, m, n)
        if n != UNMATCHED and choices[m, n].wsp < np.inf:
            choice = choices[m, n]
            block.partner, block.theta = n, choice.theta
            block.p_p, block.p_r, block.p_s = choice.p_p, choice.p_r, choice.p_s
        else:
            block.partner, block.theta = UNMATCHED, 0.0
            block.p_p, block.p_r, block.p_s = direct_power(model, pairs, m), 0.0, 0.0


@inline
def settle(
    model: Model, truth: np.ndarray, weights: np.ndarray, blocks: np.ndarray
) -> tuple[float, int]:
    """Mark who is served on the true channel. Returns the WSP and the links in outage."""
    wsp, outages = 0.0, truth.shape[0] + truth.shape[1]
    for m in range(len(blocks)):
        block = blocks[m]
        if block.partner == UNMATCHED:
            block.served = block.p_p > 0 and truth[m, 0, PP] * block.p_p >= model.direct_snr
            wsp += weights[m] * block.p_p
            outages -= block.served
        else:
            pair = pair_of(model, truth, weights, m, block.partner)
            demand = demand_of(model.grid, int(block.theta / model.grid.demands[0].theta - 0.5))
            block.served = serves(pair, model.grid, demand, block.p_p, block.p_r, block.p_s)
            wsp += choose(pair, block.theta, block.p_p, block.p_r, block.p_s).wsp
            outages -= 2 * block.served
    return wsp, outages


@inline
def carried(
    gains: np.ndarray,
    partner: int,
    theta: float,
    p_p: float,
    p_r: float,
    p_s: float,
    amplifies: Amplifies,
) -> tuple[float, float]:
    """The rates that a block's levels give its primary and its partner, on (N, 4) gains."""
    if partner == UNMATCHED:
        return rate(1.0, gains[0, PP] * p_p), 0.0
    pair = make_pair(gains[partner], 1.0, 1.0, 1.0)
    snr = received_snr(pair, p_p, p_r, amplifies)
    return rate(theta, snr), rate(1 - 2 * theta, pair.ss * p_s)


@inline
def draw_energy(
    model: Model, blocks: np.ndarray, joules_per_watt: float, idle_j: float, energy_j: np.ndarray
) -> None:
    """Set what each node draws in the subframe, given the price of a watt of mean power."""
    primaries = len(blocks)
    secondaries = (len(energy_j) - primaries) // 2
    for node in range(len(energy_j)):
        energy_j[node] = idle_j
    for m in range(primaries):
        block = blocks[m]
        if block.partner == UNMATCHED:
            energy_j[m] += joules_per_watt * block.p_p
        else:
            sr = primaries + block.partner
            energy_j[m] += joules_per_watt * block.theta * block.p_p
            energy_j[sr + model.relay * secondaries] += joules_per_watt * block.theta * block.p_r
            energy_j[sr + secondaries] += joules_per_watt * (1 - 2 * block.theta) * block.p_s
