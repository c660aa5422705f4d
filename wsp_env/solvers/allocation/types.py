"""What an allocation method takes and returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wsp_env.compilation.kernels import inline
from wsp_env.physics.link import PT, SR, ST, Pair, PairAllocation, make_pair
from wsp_env.physics.radio import Radio


@dataclass(frozen=True)
class Problem:
    """B validated pairs, as read-only float64 arrays, with the options of `allocate`."""

    gain_to_noise: np.ndarray  # (B, 4)
    weights: np.ndarray  # (B, 3)
    qos: np.ndarray  # (B, 2)
    radio: Radio
    discrete: bool
    theta0: np.ndarray  # (B,)
    tolerance: float
    seed: int | np.random.Generator | None
    protocol: str = "df"


class Allocation(NamedTuple):
    """The allocations of a batch of pairs. An infeasible pair has θ 0, powers 0 and WSP inf."""

    theta: np.ndarray  # (...)
    power_w: np.ndarray  # (..., 3): PT, relay, ST
    wsp: np.ndarray  # (...)
    feasible: np.ndarray  # (...)
    iterations: np.ndarray  # (...): Newton iterations, 0 for a method that makes none


Allocator = Callable[[Problem], Allocation]


def blank_allocation(count: int) -> Allocation:
    """Room for `count` results."""
    return Allocation(
        np.zeros(count),
        np.zeros((count, 3)),
        np.full(count, np.inf),
        np.zeros(count, bool),
        np.zeros(count, np.int64),
    )


def kernel_arrays(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gains, weights and rates in C order. Weights or rates that all pairs share are one row."""
    weights, qos = (a[:1] if a.strides[0] == 0 else a for a in (problem.weights, problem.qos))
    gains = np.require(problem.gain_to_noise, requirements=["C", "A"]).view()
    gains.flags.writeable = False  # copied or not, kernels then see one type
    return gains, weights.copy(), qos.copy()


@inline
def rates_at(qos: np.ndarray, i: int) -> tuple[float, float]:
    """Q_p and Q_s of row `i` of a batch."""
    row = min(i, len(qos) - 1)
    return qos[row, 0], qos[row, 1]


@inline
def pair_at(gains: np.ndarray, weights: np.ndarray, i: int) -> Pair:
    """Row `i` of a batch."""
    row = weights[min(i, len(weights) - 1)]
    return make_pair(gains[i], row[PT], row[SR], row[ST])


@inline
def store(out: Allocation, i: int, allocation: PairAllocation) -> None:
    """Write row `i` of a batch's results."""
    out.theta[i], out.wsp[i], out.feasible[i] = (
        allocation.theta,
        allocation.wsp,
        allocation.wsp < np.inf,
    )
    out.power_w[i, PT], out.power_w[i, SR], out.power_w[i, ST] = (
        allocation.p_p,
        allocation.p_r,
        allocation.p_s,
    )
