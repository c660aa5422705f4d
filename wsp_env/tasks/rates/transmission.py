"""One subframe of Rates: from the asked rates to levels, and from the levels to credited bits."""

import math
from typing import NamedTuple

import numpy as np

from wsp_env.channels.buffer import ADVANCE
from wsp_env.compilation.kernels import inline
from wsp_env.compilation.programs import step_kernel
from wsp_env.physics.link import (
    PP,
    RATE_TOLERANCE,
    Pair,
    PairAllocation,
    derated,
    infeasible,
    inverse,
    rate,
    required_snr,
)
from wsp_env.simulator.state import NOBODY, Network
from wsp_env.solvers.allocation.grid import Grid, at_rates, full_snr, round_up
from wsp_env.solvers.allocation.one_pair_on_grid import solve_pair
from wsp_env.solvers.kuhn_munkres import UNMATCHED
from wsp_env.solvers.pair_solutions import SystemModel, pair_of
from wsp_env.solvers.resource_blocks import block_rates, block_wsp

PRIMARY, SECONDARY = range(2)
FORGIVEN = 2 * RATE_TOLERANCE  # the share of a frame's debt that may be left


class Account(NamedTuple):
    """One scheduler's frame so far. Bits are (B, M, 2), for each primary and its partner."""

    debts: np.ndarray  # at the frame's start
    owed: np.ndarray  # before the coming subframe
    spent: np.ndarray  # (B,): the summed WSP
    # The last subframe.
    blocks: np.ndarray  # (B, M)
    wsp: np.ndarray  # (B, M)
    asked: np.ndarray
    credited: np.ndarray
    owed_after: np.ndarray  # unlike `owed`, this outlasts the frame


def make_account(blocks: np.ndarray) -> Account:
    """An empty account for the scheduler that fills these (B, M) `blocks`."""
    debts, owed, *last = (np.zeros((*blocks.shape, 2)) for _ in range(5))
    return Account(debts, owed, np.zeros(len(blocks)), blocks, np.zeros(blocks.shape), *last)


@step_kernel
def schedule_rates(
    model: SystemModel,
    derating: float,
    network: Network,
    account: Account,
    exactly: bool,
    partner: np.ndarray,
    left: np.ndarray,
    rates: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Find the levels for `rates`, or for an even pace if that is empty or the frame is ending."""
    grid = model.grid
    for b in range(start, stop):
        if network.commands[b] != ADVANCE:
            continue
        gains, weights = network.reported_gains[b], network.weights[b]
        for m, n in enumerate(partner[b]):
            block, asked = account.blocks[b, m], account.asked[b, m]
            for link, owed in enumerate(account.owed[b, m]):
                is_chosen = len(rates) > 0 and left[b] > 1
                asked[link] = (
                    min(max(rates[b, m, link], 0.0), owed) if is_chosen else owed / left[b]
                )
            if n == UNMATCHED:
                gain, q_p = gains[m, 0, PP] * derating, asked[PRIMARY] * (1 - RATE_TOLERANCE)
                power = round_up(grid, required_snr(q_p, 1.0) * inverse(gain) if gain > 0 else 0.0)
                found = PairAllocation(0.0, power, 0.0, 0.0, 0.0)
            else:
                pair = derated(
                    pair_of(model, gains, weights, m, n), (derating, derating, derating, derating)
                )
                found = _allocate(pair, grid, exactly, asked[PRIMARY], asked[SECONDARY])
            block.partner = n
            block.theta, block.p_p, block.p_r, block.p_s, _ = found


@inline
def _allocate(pair: Pair, grid: Grid, exactly: bool, q_p: float, q_s: float) -> PairAllocation:
    """Rates that are out of reach are scaled down together."""
    allocation = infeasible()
    for _ in range(2):
        allocation = solve_pair(pair, at_rates(grid, q_p, q_s), exactly)[1]
        if allocation.wsp < np.inf:
            return allocation
        share = _reachable_share(pair, grid, q_p, q_s)
        q_p, q_s = share * q_p, share * q_s
    return allocation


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


@step_kernel
def credit_links(
    model: SystemModel,
    derating: float,
    network: Network,
    account: Account,
    gains: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """A link is credited with what it sends as far as `gains` carry it: incremental redundancy.

    It sends what its levels carry on the report with the fade margin kept. Where that is less than
    it asked for, it gives up as much of the margin as it must.
    """
    amplifies = model.grid.amplifies
    for b in range(start, stop):
        if network.commands[b] != ADVANCE:
            continue
        alive, report = network.outcome[b].depleted == NOBODY, network.reported_gains[b]
        for m in range(len(report)):
            block, owed = account.blocks[b, m], account.owed[b, m]
            account.wsp[b, m] = block_wsp(model, report, network.weights[b], m, block)
            account.spent[b] += account.wsp[b, m]
            levels = block.partner, block.theta, block.p_p, block.p_r, block.p_s
            planned = reported = true = block_rates(report[m], levels, 1.0, amplifies)
            if derating < 1:
                planned = block_rates(report[m], levels, derating, amplifies)
            if gains is not network.reported_gains:
                true = block_rates(gains[b, m], levels, 1.0, amplifies)
            for link in range(2):
                sent = max(planned[link], min(account.asked[b, m, link], reported[link]))
                account.credited[b, m, link] = bits = min(sent, true[link]) * alive
                is_paid = owed[link] - bits <= FORGIVEN * account.debts[b, m, link]
                owed[link] = account.owed_after[b, m, link] = 0.0 if is_paid else owed[link] - bits
