"""A radio's levels as tables that kernels can search without logarithms or exponentials."""

import functools
import math
from typing import NamedTuple

import numpy as np

from wsp_env.compilation.branchless import choose
from wsp_env.compilation.kernels import inline, kernel, subroutine
from wsp_env.physics.link import (
    RATE_TOLERANCE,
    Pair,
    PairAllocation,
    allocation_at,
    derated,
    infeasible,
    inverse,
)
from wsp_env.physics.protocols import Amplifies, find_protocol, received_snr
from wsp_env.physics.radio import Radio
from wsp_env.solvers.allocation.graphic import Demand, demand_at
from wsp_env.solvers.allocation.sorted_table import SortedTable, count_up_to, make_sorted_table

_DEMAND = np.dtype([(name, "f8") for name in Demand._fields], align=True)
_BUCKET = np.dtype([("levels", "f8", 3)], align=True)


class Thresholds(NamedTuple):
    """For fixed rates, the values at which a search over the θ levels passes each one."""

    snr_p: SortedTable
    snr_s: SortedTable
    price_ratio: SortedTable  # the primary's SNR price over twice the secondary's, where W′ = 0


class Grid(NamedTuple):
    """Power levels, what two given rates demand at each θ level, and the protocol.

    The leading bits of a float are a coarse logarithm. `buckets` maps them to the first
    level in or above that bucket, and its two neighbours. No bucket holds two levels.
    """

    power: np.ndarray
    demands: np.ndarray
    buckets: np.ndarray
    bucket_shift: int
    first_bucket: int
    p_min: float
    p_max: float  # the top level
    rates: tuple[float, float] | None = None  # if given, demands are worked out and not looked up
    amplifies: Amplifies = None
    thresholds: Thresholds | None = None  # without them, the θ levels are searched by bisection


def make_grid(radio: Radio, q_p: float, q_s: float, protocol: str = "df") -> Grid:
    """The tables of a radio for rates `q_p` and `q_s`."""
    grid = grid_without_rates(radio, protocol)
    set_rates(grid.demands, float(q_p), float(q_s))
    snr_p, snr_s, relief_p, relief_s = (grid.demands[name] for name in Demand._fields[1:])
    with np.errstate(all="ignore"):
        price_ratio = (relief_s - snr_s) / (relief_p - snr_p)
    price_ratio[np.isinf(relief_p)] = 0  # no power reaches these levels, so W falls past them
    tables = map(make_sorted_table, (snr_p, snr_s, price_ratio))
    return grid._replace(thresholds=Thresholds(*tables))


def grid_without_rates(radio: Radio, protocol: str) -> Grid:
    """A radio's tables, with demands of their own for `set_rates` to fill."""
    grid = radio_grid(radio)
    return grid._replace(demands=grid.demands.copy(), amplifies=find_protocol(protocol).amplifies)


@functools.lru_cache(maxsize=32)
def radio_grid(radio: Radio) -> Grid:
    """A radio's tables without rates. All callers share them, so they must not be changed."""
    power, theta = radio.power_levels_w, radio.theta_levels
    spacing = 10 ** (min(radio.power_step_db, 3) / 10) - 1
    shift = 52 - math.ceil(-math.log2(spacing)) - 1
    first, last = power[[0, -1]].view(np.int64) >> shift
    bucket_starts = (np.arange(first, last + 1, dtype=np.int64) << shift).view(np.float64)
    demands = np.zeros(len(theta), _DEMAND)
    demands["theta"] = theta
    padded, level = np.array([0, *power, power[-1]]), np.searchsorted(power, bucket_starts)
    buckets = np.zeros(len(level), _BUCKET)
    buckets["levels"] = padded[level[:, None] + np.arange(3)]
    return Grid(power, demands, buckets, shift, int(first), float(power[0]), float(power[-1]))


@kernel
def set_rates(demands: np.ndarray, q_p: float, q_s: float) -> None:
    """Fill the table of demands."""
    for row in demands:
        demand = _demand(row, (q_p, q_s))
        row.snr_p, row.snr_s = demand.snr_p, demand.snr_s
        row.relief_p, row.relief_s = demand.relief_p, demand.relief_s


@inline
def at_rates(grid: Grid, q_p: float, q_s: float) -> Grid:
    """The same grid for other rates, with demands that are computed when they are needed.

    A single search visits so few θ levels that filling a table would be slower.
    """
    power, demands, buckets, shift, first, p_min, p_max, _, amplifies, _ = grid
    return Grid(power, demands, buckets, shift, first, p_min, p_max, (q_p, q_s), amplifies, None)


@inline
def demand_of(grid: Grid, level: int) -> Demand:
    """The `Demand` at a θ level, with the tolerance that also decides who is served."""
    return _demand(grid.demands[np.uint64(level)], grid.rates)


@inline
def level_of(grid: Grid, theta: float) -> int:
    """The index of a θ that is one of the levels."""
    return int(theta / grid.demands[0].theta - 0.5)


@inline
def _demand(row: np.record, rates: tuple[float, float] | None) -> Demand:
    if rates is None:  # settled when the caller is compiled
        return Demand(row.theta, row.snr_p, row.snr_s, row.relief_p, row.relief_s)
    slack = 1 - RATE_TOLERANCE
    return demand_at(row.theta, rates[0] * slack, rates[1] * slack)


@inline
def levels_around(grid: Grid, power: float) -> tuple[float, float]:
    """The least level at or above `power`, or else the top one; and the level under that, or 0."""
    return levels_around_unchecked(grid, min(max(power, grid.p_min), grid.p_max))


@inline
def levels_around_unchecked(grid: Grid, power: float) -> tuple[float, float]:
    """`levels_around` for a power that is known to lie between `p_min` and `p_max`."""
    bits = np.float64(power).view(np.int64)
    levels = grid.buckets[np.uint64((bits >> grid.bucket_shift) - grid.first_bucket)].levels
    return choose(power > levels[1], (levels[2], levels[1]), (levels[1], levels[0]))


@inline
def round_up(grid: Grid, power: float) -> float:
    """The least level at or above `power`, or else the top one."""
    return levels_around(grid, power)[0]


@inline
def serves(pair: Pair, grid: Grid, demand: Demand, p_p: float, p_r: float, p_s: float) -> bool:
    """Whether these powers reach both rates, (2) and (3)."""
    snr = received_snr(pair, p_p, p_r, grid.amplifies)
    return snr >= demand.snr_p and pair.ss * p_s >= demand.snr_s


@inline
def full_snr(pair: Pair, grid: Grid) -> float:
    """The primary's SNR at full power."""
    return received_snr(pair, grid.p_max, grid.p_max, grid.amplifies)


@inline
def is_feasible(pair: Pair, grid: Grid, level: int) -> bool:
    """Whether `level` is a θ level at which full power serves the pair."""
    if not 0 <= level < len(grid.demands):
        return False
    return serves(pair, grid, demand_of(grid, level), grid.p_max, grid.p_max, grid.p_max)


@inline
def feasible_levels(pair: Pair, grid: Grid) -> tuple[int, int]:
    """The first and last θ level at which full power serves the pair; none if first > last."""
    return _levels_within(grid, grid.thresholds, full_snr(pair, grid), pair.ss * grid.p_max)


@inline
def _levels_within(
    grid: Grid, thresholds: Thresholds | None, most_p: float, most_s: float
) -> tuple[int, int]:
    first, last, count = 0, 0, len(grid.demands)
    if thresholds is not None:  # settled when the caller is compiled
        first = count - count_up_to(thresholds.snr_p, most_p)
        return first, count_up_to(thresholds.snr_s, most_s) - 1
    while count > 1:
        half = count >> 1
        first = choose(demand_of(grid, first + half).snr_p > most_p, first + half, first)
        last = choose(demand_of(grid, last + half).snr_s <= most_s, last + half, last)
        count -= half
    first += demand_of(grid, first).snr_p > most_p
    return first, last - (demand_of(grid, last).snr_s > most_s)


@inline
def can_be_served(pair: Pair, grid: Grid, likely_level: int) -> bool:
    """Whether full power serves the pair at any θ level. A good guess at one saves the search."""
    if is_feasible(pair, grid, likely_level):
        return True
    first, last = feasible_levels(pair, grid)
    return first <= last


@subroutine
def at_full_power(
    pair: Pair, derating: np.ndarray | tuple[float, ...], grid: Grid
) -> PairAllocation:
    """Every transmitter at the top level, if that can serve the pair.

    θ maximises the SNR margin of the weaker link. For that choice the four gains are scaled by the
    shares in `derating`, divided by the largest of those shares.
    """
    top = max(derating[0], derating[1], derating[2], derating[3], 1e-300)
    shares = derating[0] / top, derating[1] / top, derating[2] / top, derating[3] / top
    planned = derated(pair, shares)
    most_p, most_s = full_snr(planned, grid), planned.ss * grid.p_max
    best, most_spare = infeasible(), 0.0
    first, last = feasible_levels(pair, grid)
    for level in range(first, last + 1):
        demand = demand_of(grid, level)
        spare = min(most_p * inverse(demand.snr_p), most_s * inverse(demand.snr_s))
        if spare >= most_spare:
            best, most_spare = (
                allocation_at(pair, demand.theta, grid.p_max, grid.p_max, grid.p_max),
                spare,
            )
    return best
