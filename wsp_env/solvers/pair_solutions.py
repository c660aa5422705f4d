"""The M×N pairs of one network, each solved when it is first needed, and their best matching."""

import functools
import math
from typing import NamedTuple

import numpy as np

from wsp_env.compilation.branchless import choose
from wsp_env.compilation.kernels import inline, inline_only, subroutine
from wsp_env.physics.link import (
    LN2,
    PP,
    PT,
    RATE_TOLERANCE,
    SR,
    ST,
    Pair,
    PairAllocation,
    derated,
    inverse,
    make_pair,
)
from wsp_env.physics.radio import Radio
from wsp_env.scenarios.scenario import RELAYS, Scenario
from wsp_env.solvers.allocation.grid import Grid, at_full_power, make_grid, round_up
from wsp_env.solvers.allocation.lower_bound import (
    Chords,
    least_wsp,
    make_chords,
    most_wsp,
    snr_prices,
)
from wsp_env.solvers.allocation.one_pair_on_grid import solve_pair
from wsp_env.solvers.kuhn_munkres import UNMATCHED, Matcher, solve

PAIR_ALLOCATION = np.dtype([(name, "f8") for name in PairAllocation._fields], align=True)


class PairSolutions(NamedTuple):
    """A network, and the allocations that have been found for its pairs so far.

    `newton` and `exact` may be the same array, if only one of the two methods is needed.
    """

    gains: np.ndarray  # (M, N, 4)
    weights: np.ndarray  # (M + 2N,)
    derating: np.ndarray  # (M, N, 4): the share of each gain to plan on; empty without a margin
    exactly: bool  # whether `exact` is filled too
    newton: np.ndarray  # (M, N), as are the next three arrays
    exact: np.ndarray
    solved: np.ndarray
    bounds: np.ndarray  # lower bounds on the WSP; the first is NaN until they are computed


class SystemModel(NamedTuple):
    """A radio, two rates and a way of relaying, for kernels."""

    grid: Grid
    chords: Chords  # for `least_wsp`
    direct_snr: float  # what a primary needs when it has the whole subframe
    relay: int  # which of a secondary's nodes relays: its place in RELAYS


@functools.lru_cache(maxsize=64)
def make_system_model(
    radio: Radio, qos: tuple[float, float], protocol: str, relay: str
) -> SystemModel:
    """The `SystemModel` of a radio, for the two links' rates. Callers share it."""
    direct_snr = math.expm1(LN2 * qos[0] * (1 - RATE_TOLERANCE))
    grid = make_grid(radio, *qos, protocol)
    return SystemModel(grid, make_chords(grid), direct_snr, RELAYS.index(relay))


def system_model_of(scenario: Scenario) -> SystemModel:
    """A scenario's `SystemModel`."""
    return make_system_model(scenario.radio, scenario.qos, scenario.protocol, scenario.relay)


def make_solutions(
    gains: np.ndarray, weights: np.ndarray, derating: float, exactly: bool, shared: bool = False
) -> PairSolutions:
    """Room for the solutions of (B, M, N, 4) gains: for each network, or `shared` as scratch."""
    shape = (1 if shared else len(gains), *gains.shape[1:3])
    table = np.zeros(shape, PAIR_ALLOCATION)
    shares = uniform_derating(derating, *shape[1:])
    solved, bounds = np.zeros(shape, bool), np.full(shape, np.nan)
    return PairSolutions(gains, weights, shares, exactly, table, table, solved, bounds)


def uniform_derating(share: float, primaries: int, secondaries: int) -> np.ndarray:
    """The `derating` of networks that keep the same fade margin on every hop."""
    return np.full((1, primaries * (share != 1), secondaries, 4), share)


def weights_of_pairs(weights: np.ndarray, primaries: int, relay: str) -> np.ndarray:
    """(..., M, N, 3) the weights of each pair's PT, relay and ST, from (..., M + 2N)."""
    secondaries = (weights.shape[-1] - primaries) // 2
    pairs = np.empty((*weights.shape[:-1], primaries, secondaries, 3))
    pairs[..., PT] = weights[..., :primaries, None]
    first = primaries + RELAYS.index(relay) * secondaries
    pairs[..., SR] = weights[..., None, first : first + secondaries]
    pairs[..., ST] = weights[..., None, -secondaries:]
    return pairs


@inline_only
def row_of(array: np.ndarray, b: int) -> np.ndarray:
    """Network `b`'s row. An array with a single row serves all networks."""
    return array[np.uint64(min(b, len(array) - 1))]


@inline
def pairs_of(batch: PairSolutions, b: int) -> PairSolutions:
    """Network `b` of a batch. Subroutines take the batch and `b`, which are quicker to pass."""
    gains, weights, derating, exactly, newton, exact, solved, bounds = batch
    tables = row_of(newton, b), row_of(exact, b), row_of(solved, b), row_of(bounds, b)
    given = gains[np.uint64(b)], row_of(weights, b), row_of(derating, b)
    return PairSolutions(*given, exactly, *tables)


@inline
def pair_of(model: SystemModel, gains: np.ndarray, weights: np.ndarray, m: int, n: int) -> Pair:
    """Primary `m` with secondary `n`, from (M, N, 4) gains and per-node weights."""
    sr, secondaries = gains.shape[0] + n, gains.shape[1]
    relay, st = np.uint64(sr + model.relay * secondaries), np.uint64(sr + secondaries)
    primary, secondary = np.uint64(m), np.uint64(n)
    return make_pair(gains[primary, secondary], weights[primary], weights[relay], weights[st])


@inline
def write_allocation(slot: np.record, allocation: PairAllocation) -> None:
    """Copy a `PairAllocation` into a `PAIR_ALLOCATION` record."""
    slot.theta, slot.p_p, slot.p_r, slot.p_s, slot.wsp = allocation


@inline
def direct_power(model: SystemModel, gain: float, derating: float) -> float:
    """The lowest level at which a primary reaches its rate alone, or 0 if there is none.

    It keeps as much of the fade margin as the top level allows.
    """
    if gain * model.grid.p_max < model.direct_snr:
        return 0.0
    return round_up(model.grid, model.direct_snr * inverse(gain * derating))


@inline
def planned_direct_power(model: SystemModel, pairs: PairSolutions, m: int) -> float:
    """The `direct_power` of primary `m`."""
    derating = pairs.derating[m, 0, PP] if len(pairs.derating) else 1.0
    return direct_power(model, pairs.gains[m, 0, PP], derating)


@inline
def mark_unsolved(pairs: PairSolutions) -> None:
    """Mark all pairs as unsolved."""
    pairs.bounds[0, 0] = np.nan
    if pairs.solved.size == 1:  # a loop would become a call to memset
        pairs.solved[0, 0] = False
    else:
        pairs.solved.fill(False)


@inline
def ensure_solved(model: SystemModel, batch: PairSolutions, b: int, m: int, n: int) -> None:
    """See that primary `m` of network `b` is solved with secondary `n`, if it has one."""
    if n != UNMATCHED and not row_of(batch.solved, b)[m, np.uint64(n)]:
        _solve_row(model, batch, b, m, n, n + 1)


@subroutine
def _solve_row(
    model: SystemModel, batch: PairSolutions, b: int, m: int, start: int, stop: int
) -> None:
    # `max` tells the compiler that no index is negative, so that it leaves out its tests for that.
    pairs, m = pairs_of(batch, b), max(m, 0)
    for n in range(max(start, 0), stop):
        if not pairs.solved[m, n]:
            pair = pair_of(model, pairs.gains, pairs.weights, m, n)
            planned = derated(pair, pairs.derating[m, n]) if len(pairs.derating) else pair
            allocation, best = solve_pair(planned, model.grid, pairs.exactly)
            if len(pairs.derating) and allocation.wsp == np.inf:  # a margin never drops a pair
                allocation = best = at_full_power(pair, pairs.derating[m, n], model.grid)
            write_allocation(pairs.newton[m, n], allocation)
            if pairs.exactly:
                write_allocation(pairs.exact[m, n], best)
            pairs.solved[m, n] = True


@inline_only
def match_links(
    model: SystemModel,
    batch: PairSolutions,
    b: int,
    allocations: np.ndarray,
    matcher: Matcher,
    partner: np.ndarray,
) -> None:
    """Serve the most links, then spend the least WSP, with direct transmissions counted.

    `allocations` is network `b`'s row of `batch.newton` or `batch.exact`.
    """
    if allocations.size == 1:
        ensure_solved(model, batch, b, 0, 0)
        partner[0] = 0 if allocations[0, 0].wsp < np.inf else UNMATCHED
    else:
        _match_many(model, batch, b, allocations, matcher, partner)


@subroutine
def _match_many(
    model: SystemModel,
    batch: PairSolutions,
    b: int,
    allocations: np.ndarray,
    matcher: Matcher,
    partner: np.ndarray,
) -> None:
    """Match on lower bounds, and solve only the pairs that the search asks for.

    The rest are solved too if it asks for half of the pairs, or if it has forbidden costs that an
    unsolved pair might have. The result is that of solving every pair, ties included.
    """
    pairs, at, secondaries = pairs_of(batch, b), matcher.progress[0], allocations.shape[1]
    highest_wsp, asked = most_wsp(model.grid, pairs.weights), 0
    if math.isnan(pairs.bounds[0, 0]):
        _find_bounds(model, pairs, highest_wsp, matcher)
    for m in range(len(partner)):
        direct = planned_direct_power(model, pairs, m)
        matcher.rows[m].loss, matcher.rows[m].alone = (
            1 if direct > 0 else 2,
            pairs.weights[m] * direct,
        )
    _copy_costs(pairs, allocations, matcher)
    while True:
        done = solve(matcher)
        if done and at.outlying >= highest_wsp:
            break
        asked += 1
        if done or 2 * asked > (at.root + 4) * secondaries:
            for m in range(len(partner)):
                _solve_row(model, batch, b, m, 0, secondaries)
            _copy_costs(pairs, allocations, matcher)
            highest_wsp = 0.0
        else:
            m, n = at.row, at.column
            ensure_solved(model, batch, b, m, n)
            matcher.cost[m, n], matcher.is_bound[m, n] = allocations[m, n].wsp, False
    for m in range(len(partner)):
        partner[m] = matcher.rows[m].partner


@inline
def _find_bounds(
    model: SystemModel, pairs: PairSolutions, highest_wsp: float, matcher: Matcher
) -> None:
    """Bound each pair's WSP from below.

    The compiler vectorises the divisions only in a loop without the table, so their results wait
    in arrays that the search is not using yet.
    """
    price_p, price_s, chord = matcher.potential, matcher.distance, matcher.order
    (primaries, secondaries), weights = matcher.cost.shape, pairs.weights
    w_relay = weights[primaries + model.relay * secondaries :]
    w_st = weights[primaries + secondaries :]
    for m in range(primaries):
        g, w_pt, bounds = pairs.gains[m].flat, weights[m], pairs.bounds[m]
        for n in range(secondaries):
            gain = g[4 * n], g[4 * n + 1], g[4 * n + 2], g[4 * n + 3]
            pair = make_pair(gain, w_pt, w_relay[n], w_st[n])
            price_p[n], price_s[n], chord[n] = snr_prices(pair, model.grid)
        for n in range(secondaries):
            bound = least_wsp(model.chords, price_p[n], price_s[n], chord[n])
            bounds[n] = np.inf if bound > highest_wsp else bound


@inline
def _copy_costs(pairs: PairSolutions, allocations: np.ndarray, matcher: Matcher) -> None:
    """Start a search anew, with each pair's cost if it is solved, and otherwise its bound."""
    matcher.progress[0].waiting = False
    for m in range(allocations.shape[0]):
        for n in range(allocations.shape[1]):
            solved = pairs.solved[m, n]
            matcher.cost[m, n] = choose(solved, allocations[m, n].wsp, pairs.bounds[m, n])
            matcher.is_bound[m, n] = not solved
