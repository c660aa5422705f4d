"""`auction`: Table I's distributed matching, adapted to this model."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wsp_agents.baselines.analytical import Reference, direct_power_w
from wsp_agents.interface.adapters import AgentWarning
from wsp_env import Allocation, InputError, Observation
from wsp_env.toolkit import kernel, real_array, subroutine

_SHRINK = 8.0  # of ε, from one round to the next
_FINEST = 1e-13  # a smaller share of the largest value would be lost in the prices' rounding
_DEFAULT_SHARE = 0.01  # of the cheapest pair's WSP


class AuctionResult(NamedTuple):
    """How a batch of auctions ended."""

    partner: np.ndarray  # (..., M): -1 for none
    price: np.ndarray  # (..., M): what each primary gets of its pair's value
    profit: np.ndarray  # (..., N): and each secondary
    bids: np.ndarray  # (...): the offers made, by either side


def auction(values: ArrayLike, epsilon: ArrayLike, *, scaled: bool = True) -> AuctionResult:
    """Match by bidding, so that no two links could gain more than ε by pairing up instead.

    The total value is then within ε·min(M, N) of the greatest.

    Args:
        values: (..., M, N) what each pair gains over staying apart; -inf where it cannot form.
        epsilon: (...) the least raise of a price.
        scaled: begin with a large ε and shrink it, which takes O(log(V/ε)) bids and not O(V/ε).
    """
    worth, step = real_array("values", values), real_array("epsilon", epsilon)
    if worth.ndim < 2 or 0 in worth.shape[-2:] or not (worth < np.inf).all():
        raise InputError("values must have shape (..., M, N), and hold neither NaN nor +inf.")
    *shape, m, n = worth.shape
    if step.ndim and step.shape != tuple(shape):
        raise InputError(f"epsilon must be a number or have shape {shape}, not {step.shape}.")
    worth = np.array(worth.reshape(-1, m, n), np.float64, order="C")
    steps = np.array(np.broadcast_to(step, shape), np.float64).ravel()
    largest = worth.max(axis=(1, 2), initial=0)
    if not ((steps > 0) & (steps >= _FINEST * largest) & (steps < np.inf)).all():
        raise InputError(
            f"ε must be finite, positive and at least {_FINEST:g} of the largest value, which is "
            f"{largest.max():.3g}. Raise it."
        )
    sale = AuctionResult(*(np.zeros((len(worth), *own), kind) for own, kind in _fields(m, n)))
    _sell(worth, np.maximum(largest * scaled / _SHRINK, steps), steps, np.zeros(n, np.int64), sale)
    return AuctionResult(*(field.reshape((*shape, *field.shape[1:])) for field in sale))


def _fields(m: int, n: int) -> list[tuple[tuple[int, ...], type]]:
    return [((m,), np.int64), ((m,), np.float64), ((n,), np.float64), ((), np.int64)]


class Auction(Reference):
    """The reference's allocation. Secondaries bid for primaries, whose prices rise by ε or more.

    `eps` is in the watts of `cost`. By default it is 1% of the cheapest pair's WSP, which keeps the
    total within 1% of Kuhn-Munkres's. `bids` holds each network's count in the last decision.
    """

    def __init__(self, env: Any, eps: float | None = None) -> None:
        super().__init__(env)
        if eps is not None and not 0 < eps < math.inf:
            raise InputError(f"In auction:EPS, EPS is a positive number of watts, not {eps:g}.")
        if eps is not None and not self.env.codings.task.control.matching:
            warnings.warn(
                "In auction:EPS, EPS has no effect here: the task supplies the matching.",
                AgentWarning,
                stacklevel=2,
            )
        self._epsilon, self.bids = eps, np.zeros(0, np.int64)

    def match(self, seen: Observation, gains: np.ndarray, pairs: Allocation) -> np.ndarray:
        """A pair's value is the cost that it saves: outages and a direct transmission, less WSP."""
        scenario, direct_w = seen.scenario, direct_power_w(seen)
        outage = scenario.primaries * scenario.radio.p_max_w
        alone = np.where(direct_w > 0, seen.weights[:, : scenario.primaries] * direct_w, outage)
        values = outage + alone[..., None] - pairs.wsp
        choosing = seen.frame_position == 0
        values[~choosing] = -np.inf
        if self._epsilon is None:
            cheapest = pairs.wsp.min(axis=(1, 2), initial=outage)
            epsilon = np.maximum(_DEFAULT_SHARE * cheapest, 2 * _FINEST * outage)
        else:  # observed weights have their largest at 1
            epsilon = np.full(len(values), self._epsilon / max(scenario.weights))
        sale = auction(values, epsilon)
        self.bids = sale.bids
        return np.where(choosing[:, None], sale.partner, seen.partner)


@kernel
def _sell(
    values: np.ndarray, first: np.ndarray, last: np.ndarray, held: np.ndarray, sale: AuctionResult
) -> None:
    """Each round keeps the last one's prices. Primaries that are left over then cut theirs."""
    for b in range(len(values)):
        partner, price, profit, epsilon = sale.partner[b], sale.price[b], sale.profit[b], first[b]
        while True:
            for m in range(len(partner)):
                partner[m] = -1
            for n in range(len(held)):
                held[n], profit[n] = -1, math.inf
            sale.bids[b] += _bid(values[b].T, epsilon, held, profit, partner, price)
            sale.bids[b] += _bid(values[b], epsilon, partner, price, held, profit)
            if epsilon == last[b]:
                break
            epsilon = max(epsilon / _SHRINK, last[b])


@subroutine
def _bid(
    values: np.ndarray,
    epsilon: float,
    holds: np.ndarray,
    keeps: np.ndarray,
    held_by: np.ndarray,
    asks: np.ndarray,
) -> int:
    """Every free row that still expects a share takes its best column, or gives up. Counts bids.

    It offers all but what its second choice would leave it, and ε more. An evicted row bids next.
    """
    bids = 0
    for first in range(len(holds)):
        row = first
        while row >= 0 and holds[row] < 0 and keeps[row] > 0:
            choice, best, second = -1, 0.0, 0.0
            for column in range(len(asks)):
                left = values[row, column] - asks[column]
                if left > best:
                    choice, best, second = column, left, best
                else:
                    second = max(second, left)
            keeps[row] = max(second - epsilon, 0.0)
            if choice < 0 or (best < epsilon and held_by[choice] >= 0):
                break
            evicted, held_by[choice], holds[row] = held_by[choice], row, choice
            asks[choice] = values[row, choice] - keeps[row]
            if evicted >= 0:
                holds[evicted] = -1
            row, bids = evicted, bids + 1
    return bids
