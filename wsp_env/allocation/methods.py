"""The `newton`, `exact` and `exhaustive` methods, over batches of pairs."""

import numpy as np

from wsp_env.allocation.exact import exact
from wsp_env.allocation.grid import Grid, demand_of, make_grid, serves, set_rates
from wsp_env.allocation.newton import newton
from wsp_env.allocation.rounding import find_level_below, level_below, rounded
from wsp_env.allocation.types import Allocation, Problem, blank_allocation, pair_at, store
from wsp_env.jit import inline, kernel
from wsp_env.link import choose, infeasible


def solve_newton(problem: Problem) -> Allocation:
    """The letter's scheme, with the safeguards that it needs to converge."""
    p, radio = problem, problem.radio
    grid, out = make_grid(radio, 0, 0), blank_allocation(len(p.qos))
    p_max = grid.p_max if p.discrete else radio.p_max_w
    _newton(p.gain_to_noise, p.weights, p.qos, p.theta0, p.tolerance, p_max, p.discrete, grid, out)
    return out


def solve_exact(problem: Problem) -> Allocation:
    """The least WSP on the grid."""
    out = blank_allocation(len(problem.qos))
    _exact(problem.gain_to_noise, problem.weights, problem.qos, make_grid(problem.radio, 0, 0), out)
    return out


def solve_exhaustive(problem: Problem) -> Allocation:
    """The least WSP on the grid, by trying every point of it."""
    out, grid = blank_allocation(len(problem.qos)), make_grid(problem.radio, 0, 0)
    _exhaustive(problem.gain_to_noise, problem.weights, problem.qos, grid, out)
    return out


@inline
def follow_rates(grid: Grid, qos: np.ndarray, i: int) -> None:
    """Keep the grid's demands those of row `i`, when rows are visited in order."""
    if i == 0 or qos[i, 0] != qos[i - 1, 0] or qos[i, 1] != qos[i - 1, 1]:
        set_rates(grid.demands, qos[i, 0], qos[i, 1])


@kernel
def _newton(
    gains: np.ndarray,
    weights: np.ndarray,
    qos: np.ndarray,
    theta0: np.ndarray,
    tolerance: float,
    p_max: float,
    discrete: bool,
    grid: Grid,
    out: Allocation,
) -> None:
    for i in range(len(gains)):
        pair = pair_at(gains, weights, i)
        choice, out.iterations[i] = newton(
            pair, qos[i, 0], qos[i, 1], grid.p_min, p_max, theta0[i], tolerance
        )
        if discrete:
            follow_rates(grid, qos, i)
            choice = rounded(pair, grid, level_below(pair, grid, choice.theta))
        store(out, i, choice)


@kernel
def _exact(
    gains: np.ndarray, weights: np.ndarray, qos: np.ndarray, grid: Grid, out: Allocation
) -> None:
    for i in range(len(gains)):
        follow_rates(grid, qos, i)
        pair = pair_at(gains, weights, i)
        below = find_level_below(pair, grid)
        store(out, i, exact(pair, grid, below, rounded(pair, grid, below)))


@kernel
def _exhaustive(
    gains: np.ndarray, weights: np.ndarray, qos: np.ndarray, grid: Grid, out: Allocation
) -> None:
    for i in range(len(gains)):
        follow_rates(grid, qos, i)
        pair, best = pair_at(gains, weights, i), infeasible()
        for level in range(len(grid.demands)):
            demand = demand_of(grid, level)
            for p_p in grid.power:
                for p_r in grid.power:
                    for p_s in grid.power:
                        if serves(pair, demand, p_p, p_r, p_s):
                            choice = choose(pair, demand.theta, p_p, p_r, p_s)
                            if choice.wsp < best.wsp:
                                best = choice
        store(out, i, best)
