"""The `max_ee` baseline: the greatest energy efficiency on the grid, by exhaustive search."""

import numpy as np

from wsp_env.compilation.kernels import inline, kernel
from wsp_env.physics.link import Pair, PairAllocation, allocation_at, infeasible, rate
from wsp_env.physics.protocols import received_snr
from wsp_env.solvers.allocation.grid import Grid, demand_of
from wsp_env.solvers.allocation.methods import follow_rates, grid_for
from wsp_env.solvers.allocation.types import (
    Allocation,
    Problem,
    blank_allocation,
    kernel_arrays,
    pair_at,
    store,
)


def solve_max_ee(problem: Problem) -> Allocation:
    """Maximise (S_p + S_s) / mean power while both links keep their rates.

    The weights do not steer the search. They only price the result's `wsp`.
    """
    out, grid = blank_allocation(len(problem.qos)), grid_for(problem)
    scratch = np.empty_like(grid.power)
    _max_ee(*kernel_arrays(problem), grid, scratch, out)
    return out


@inline
def _most_efficient(pair: Pair, grid: Grid, capacity_s: np.ndarray) -> PairAllocation:
    """Try every point that serves the pair. `capacity_s` is room for one value a power level."""
    for k, p_s in enumerate(grid.power):
        capacity_s[k] = rate(1.0, pair.ss * p_s)
    best, efficiency = infeasible(), -1.0
    for p_p in grid.power:
        for p_r in grid.power:
            snr_p = received_snr(pair, p_p, p_r, grid.amplifies)
            capacity_p = rate(1.0, snr_p)
            for level in range(len(grid.demands)):
                demand = demand_of(grid, level)
                if snr_p < demand.snr_p:
                    continue
                theta, rest = demand.theta, 1 - 2 * demand.theta
                for k in range(len(grid.power) - 1, -1, -1):
                    p_s = grid.power[k]
                    if pair.ss * p_s < demand.snr_s:
                        break
                    carried = theta * capacity_p + rest * capacity_s[k]
                    spent = theta * (p_p + p_r) + rest * p_s
                    if carried >= efficiency * spent:
                        best, efficiency = (
                            allocation_at(pair, theta, p_p, p_r, p_s),
                            carried / spent,
                        )
    return best


@kernel
def _max_ee(
    gains: np.ndarray,
    weights: np.ndarray,
    qos: np.ndarray,
    grid: Grid,
    scratch: np.ndarray,
    out: Allocation,
) -> None:
    for i in range(len(gains)):
        follow_rates(grid, qos, i)
        store(out, i, _most_efficient(pair_at(gains, weights, i), grid, scratch))
