"""One pair in a call of its own, without the broadcasting and the tables that a batch pays for."""

import functools
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wsp_env.checks import LARGEST
from wsp_env.compilation.kernels import inline, kernel, resolve
from wsp_env.physics.link import Pair, PairAllocation, infeasible, make_pair
from wsp_env.physics.protocols import PROTOCOLS
from wsp_env.physics.radio import Radio
from wsp_env.solvers.allocation.grid import Grid, at_rates, radio_grid
from wsp_env.solvers.allocation.newton import SEARCHES, begin, best_of, iterate
from wsp_env.solvers.allocation.one_pair_on_grid import solve_pair
from wsp_env.solvers.allocation.rounding import level_below, rounded
from wsp_env.solvers.allocation.types import Allocation

_WEIGHTS, _QOS, _END = 4, 7, 9  # where they start among the numbers, after the gains
_INVALID = -1


class _Setting(NamedTuple):
    grid: Grid
    discrete: bool
    p_max: float
    searches: np.ndarray  # one thread's scratch space


def allocate_one(
    numbers: np.ndarray,
    method: str,
    discrete: bool,
    radio: Radio,
    protocol: str,
    theta0: float,
    tolerance: float,
) -> Allocation | None:
    """Allocate one pair, with the same result as a batch of one.

    `numbers` is a new array of the four gains, the three weights and the two rates, and `method` is
    one of `METHODS`. The result is None if one of the numbers is not valid.
    """
    out = np.zeros(len(PairAllocation._fields))
    solve = _solver(method, discrete, radio, protocol, threading.get_ident())
    iterations = solve(numbers, theta0, tolerance, out)
    if iterations == _INVALID:
        return None
    wsp, feasible = out[-1, ...], np.array(out.item(-1) < np.inf)
    return Allocation(out[0, ...], out[1:-1], wsp, feasible, np.array(iterations, np.int64))


@functools.lru_cache(maxsize=32)
def _solver(
    method: str, discrete: bool, radio: Radio, protocol: str, thread: int
) -> Callable[..., int]:
    grid = radio_grid(radio)._replace(amplifies=PROTOCOLS[protocol].amplifies)
    p_max = grid.p_max if discrete else radio.p_max_w
    setting = _Setting(grid, discrete, p_max, np.zeros(1, SEARCHES))
    others = np.zeros(_END), 0.0, 0.0, np.zeros(1)
    return functools.partial(resolve(METHODS[method], setting, *others), setting)


@inline
def _is_valid(numbers: np.ndarray) -> bool:
    valid = numbers[_WEIGHTS] + numbers[_WEIGHTS + 1] + numbers[_WEIGHTS + 2] > 0
    for number in numbers:
        valid &= 0 <= number <= LARGEST
    return valid


@inline
def _read(numbers: np.ndarray, grid: Grid) -> tuple[Pair, Grid]:
    pair = make_pair(numbers, numbers[_WEIGHTS], numbers[_WEIGHTS + 1], numbers[_WEIGHTS + 2])
    return pair, at_rates(grid, numbers[_QOS], numbers[_QOS + 1])


@kernel
def _newton(
    setting: _Setting, numbers: np.ndarray, theta0: float, tolerance: float, out: np.ndarray
) -> int:
    if not _is_valid(numbers):
        return _INVALID
    (pair, grid), s, allocation = _read(numbers, setting.grid), setting.searches[0], infeasible()
    s.finished[0] = False
    if begin(s, 0, pair, numbers[_QOS], numbers[_QOS + 1], setting.p_max, theta0):
        while not s.finished[0]:
            iterate(s, 0, grid.p_min, setting.p_max, tolerance)
        allocation = best_of(s, 0)
    if setting.discrete:
        allocation = rounded(pair, grid, level_below(pair, grid, allocation.theta))
    out[0], out[1], out[2], out[3], out[4] = allocation
    return s.iterations[0]


@kernel
def _exact(
    setting: _Setting, numbers: np.ndarray, theta0: float, tolerance: float, out: np.ndarray
) -> int:
    if not _is_valid(numbers):
        return _INVALID
    pair, grid = _read(numbers, setting.grid)
    out[0], out[1], out[2], out[3], out[4] = solve_pair(pair, grid, True)[1]
    return 0


METHODS = {"newton": _newton, "exact": _exact}
