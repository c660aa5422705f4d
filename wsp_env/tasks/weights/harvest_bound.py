"""The lifetime bound where batteries recharge, and so their prices vary in time.

Take a battery of capacity B, and any prices w[t] ≥ 0. It holds c[t] ≤ B, pays e[t] ≤ c[t], and
then holds c[t+1] ≤ c[t] − e[t] + h[t]. Split w[t+1] into min(w[t], w[t+1]), which multiplies the
second limit on c[t+1], and the rest, which multiplies the first. Summing over t gives

    Σ w[t]·e[t]  ≤  w[0]·B + Σ min(w[t], w[t+1])·h[t] + Σ max(w[t+1] − w[t], 0)·B.

The right side is the supply. No subframe can be served for less than its least priced energy, so a
lifetime is ruled out where those sum to more than the supply of all batteries. Every choice of
prices proves a bound, and the search below only makes it tighter.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import scipy  # which loads its solvers at their first use

from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.number_codes import snap_gains
from wsp_env.solvers.scheduler import Scheduler

_ROUNDING = 1e-9  # kept on the safe side of every comparison
_ASCENT_STEPS = 12
_MOST_PLANS = 30
_SPANS = 40  # of subframes, within each of which a plan's prices are constant
_TOLERANCE = 2e-3  # the search ends once batteries and harvests larger by this share would do
_STEADINESS = 0.6  # the share of the best prices so far in the next that are tried


class HarvestSearch:
    """Looks for (T, batteries) prices. Every energy is a share of its battery, so that B = 1."""

    def __init__(
        self, scenario: Scenario, channel: Iterator[np.ndarray], harvest_j: Iterator[np.ndarray]
    ) -> None:
        self._scheduler = Scheduler.optimal(scenario)
        self._channel, self._harvest_j = channel, harvest_j
        self._on_battery = np.isfinite(scenario.node_battery_j)
        self._capacity_j = scenario.node_battery_j[self._on_battery]
        self._gains = np.empty((0, scenario.primaries, scenario.secondaries, 4))
        self._harvest = np.empty((0, len(self._capacity_j)))
        self._tries: list[tuple[np.ndarray, np.ndarray]] = []  # prices, and the shares spent
        self.bound = scenario.subframes
        self.best_prices = np.ones((1, len(self._capacity_j)))

    def run(self) -> None:
        """Lower the `bound` as far as the search can."""
        self._ascend()
        for _ in range(_MOST_PLANS):
            if not self.bound or not self._try_best_plan():
                return

    def weights(self, prices: np.ndarray) -> np.ndarray:
        """(T, M + 2N) the node weights that these prices stand for."""
        weights = np.zeros((len(prices), len(self._on_battery)))
        weights[:, self._on_battery] = prices / self._capacity_j
        return weights / weights.max()

    def _ascend(self) -> None:
        """Constant prices, on horizons that grow: raise that of what is spent fastest."""
        prices, step, subframes = self.best_prices[0], 0, 0
        while self.bound and (step < _ASCENT_STEPS or subframes < self.bound):
            subframes = min(self.bound, 64 << step)
            spent = self._try(np.tile(prices, (subframes, 1))).sum(axis=0)
            if spent.any():
                pace = spent / (1 + self._harvest[:subframes].sum(axis=0))
                prices = prices * np.exp(1.5 * pace / pace.max())
                prices /= prices.sum()
            step += 1

    def _try_best_plan(self) -> bool:
        """Column generation: try the prices that look best against all schedules so far.

        Returns whether other prices may still rule out the present bound.
        """
        harvest = self._harvest[: self.bound].copy()
        harvest[-1] = 0  # it comes too late
        tries = [(p[: self.bound], s[: self.bound]) for p, s in self._tries if len(s) >= self.bound]
        starts = np.unique(np.linspace(0, self.bound, _SPANS, endpoint=False).astype(int))
        spent = np.array([np.add.reduceat(shares, starts) for _, shares in tries])
        planned, needed = _least_supply(spent, np.add.reduceat(harvest, starts))
        if needed <= 1 + _TOLERANCE:
            return False
        planned = planned.repeat(np.diff(starts, append=self.bound), axis=0)
        best, _ = max(tries, key=lambda t: (t[0] * t[1]).sum() / self._supply(t[0]).sum())
        best, planned = (prices / self._supply(prices).sum() for prices in (best, planned))
        self._try(_STEADINESS * best + (1 - _STEADINESS) * planned)
        return True

    def _supply(self, prices: np.ndarray) -> np.ndarray:
        """(T,) what each subframe adds to the right side of the inequality."""
        kept = np.minimum(prices[:-1], prices[1:])
        later = kept * self._harvest[: len(kept)] + (prices[1:] - kept)
        return np.append(prices[0].sum(), later.sum(axis=1))

    def _try(self, prices: np.ndarray) -> np.ndarray:
        """Serve each subframe as cheaply as its positive prices allow, and note what it proves."""
        if (missing := len(prices) - len(self._gains)) > 0:
            gains = snap_gains(np.array(list(islice(self._channel, missing))))
            harvest_j = np.array(list(islice(self._harvest_j, missing)))[:, self._on_battery]
            self._gains = np.concatenate([self._gains, gains])
            harvest = np.minimum(harvest_j / self._capacity_j, 1)  # no more can be stored
            self._harvest = np.concatenate([self._harvest, harvest])
        weights = self.weights(prices)
        weights /= weights.max(axis=1, keepdims=True)
        energy_j = self._scheduler.run(self._gains[: len(prices)], weights).drawn
        spent = energy_j[:, self._on_battery] / self._capacity_j
        self._tries.append((prices, spent))

        # The same prices from any subframe on, with zeros before it, prove a bound too.
        cost, supply = (prices * spent).sum(axis=1) * (1 - _ROUNDING), self._supply(prices)
        excess = np.cumsum(cost - supply)
        opening = cost - prices.sum(axis=1) - excess
        ruled_out = np.flatnonzero(excess + np.maximum.accumulate(opening) > 0)
        if len(ruled_out) and ruled_out[0] < self.bound:
            self.bound = int(ruled_out[0])
            self.best_prices = prices[: self.bound + 1].copy()
            self.best_prices[: opening[: self.bound + 1].argmax()] = 0
        return spent


def _least_supply(spent: np.ndarray, harvest: np.ndarray) -> tuple[np.ndarray, float]:
    """The least factor z on batteries and harvests with which a mix of known schedules lasts.

    Each span mixes the (tries, spans, batteries) schedules in its own way. A battery's charge c
    after each span obeys 0 ≤ c ≤ z and c ≤ the charge before − what is spent + z × the harvest.

    Returns the (spans, batteries) prices, which are the duals of that last limit, and z.
    """
    tries, spans, batteries = spent.shape
    sparse, size = scipy.sparse, spans * batteries
    income = harvest.flatten()
    income[:batteries] += 1
    same = sparse.eye(size)
    limits = [
        [sparse.block_diag(spent.transpose(1, 2, 0)), same - sparse.eye(size, k=-batteries)],
        [None, same],
    ]
    mixes = sparse.kron(sparse.eye(spans), np.ones((1, tries)))
    result = scipy.optimize.linprog(
        np.append(np.zeros(spans * tries + size), 1.0),
        A_ub=sparse.hstack([sparse.bmat(limits), -np.append(income, np.ones(size))[:, None]]),
        b_ub=np.zeros(2 * size),
        A_eq=sparse.hstack([mixes, sparse.csr_matrix((spans, size + 1))]),
        b_eq=np.ones(spans),
    )
    if not result.success:  # the search ends here, and what it has proved still holds
        return harvest, 0.0
    return np.maximum(-result.ineqlin.marginals[:size], 0).reshape(spans, batteries), result.fun
