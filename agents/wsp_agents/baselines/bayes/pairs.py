"""The search and the posterior together, for batches of pairs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wsp_agents.baselines.bayes import search
from wsp_agents.baselines.bayes.descent import descend
from wsp_agents.baselines.bayes.posterior import CHANCES, Posterior
from wsp_env import Allocation, Scenario, allocate
from wsp_env.toolkit import PP, RATE_TOLERANCE

_CHUNK = 256  # pairs whose quantiles are held at once
_USUAL_RISK = 0.03  # where the search for the least regret starts
# A descent starts from the allocation for one of these quantiles, and reads every third quantile.
_STARTS = np.searchsorted(CHANCES, [1e-4, 0.003, 0.03, 0.15, 0.4, 0.7, 0.97])
_COARSE = np.append(np.arange(0, len(CHANCES) - 1, 3), len(CHANCES) - 1)


class PairReports(NamedTuple):
    """What an agent knows of B pairs."""

    report: np.ndarray  # (B, 4)
    mean: np.ndarray  # (B, 4)
    weights: np.ndarray  # (B, 3)


class LevelChooser:
    """Chooses levels under a scenario's laws: for the least regret, or for an `outage` chance."""

    def __init__(self, scenario: Scenario, outage: float | None = None) -> None:
        self._scenario, self._posterior = scenario, Posterior(scenario)
        radio, theta = scenario.radio, scenario.radio.theta_levels
        q_p, q_s = np.multiply(scenario.qos, np.log(2) * (1 - RATE_TOLERANCE))
        nats_p, nats_s = q_p / theta, q_s / (1 - 2 * theta)
        snr_p, snr_s, direct = (np.expm1(np.minimum(x, 500)) for x in (nats_p, nats_s, q_p))
        stretch = np.log(theta / (1 - 2 * theta)) + (nats_s - nats_p) / 2
        self.levels = search.Levels(
            theta, snr_p, snr_s, stretch, radio.power_levels_w, float(direct), CHANCES
        )
        self.aim = search.Aim(
            least_chance=1 - outage if outage else 0.0,
            outage_cost=scenario.primaries * radio.p_max_w,
            cost_floor=1e-6 * radio.p_min_w,
            alone=scenario.primaries == scenario.secondaries == 1,
        )
        self._cautious = np.searchsorted(CHANCES, (outage or _USUAL_RISK) / 3) - 1

    def choose(self, pairs: PairReports, others: np.ndarray) -> np.ndarray:
        """(B,) the best `PICK`s, when the rest of each pair's network spends `others`."""
        scenario, stack = self._scenario, np.zeros(search.DEPTH, search.BOX)
        picks = np.zeros(len(others), search.PICK)
        for part, gains in self._quantiles(pairs):
            weights, cautious = pairs.weights[part], gains[..., self._cautious]
            start = allocate(cautious, weights, scenario.qos, "exact", radio=scenario.radio)
            picks[part] = self.picks(start)
            search.assess(self.levels, gains, weights, picks[part])
            search.improve(self.levels, self.aim, gains, weights, others[part], stack, picks[part])
        return picks

    def choose_at_price(self, pairs: PairReports, price: float) -> np.ndarray:
        """(B,) the `PICK`s with the least expected WSP, if a pair's outage adds `price` to it."""
        scenario, picks = self._scenario, np.zeros(len(pairs.report), search.PICK)
        coarse = self.levels._replace(chances=CHANCES[_COARSE])
        for part, gains in self._quantiles(pairs):
            weights, planned = pairs.weights[part], gains[..., _STARTS].transpose(0, 2, 1)
            starts = allocate(
                planned, weights[:, None], scenario.qos, "exact", radio=scenario.radio
            )
            few = np.ascontiguousarray(gains[..., _COARSE])
            descend(coarse, price, few, weights, self.picks(starts), picks[part])
            search.assess(self.levels, gains, weights, picks[part])
        return picks

    def assess(self, pairs: PairReports, picks: np.ndarray) -> np.ndarray:
        """(B,) `picks` with their WSP and their chance of service."""
        picks = picks.copy()
        for part, gains in self._quantiles(pairs):
            search.assess(self.levels, gains, pairs.weights[part], picks[part])
        return picks

    def direct_chance(self, pairs: PairReports, power_w: np.ndarray) -> np.ndarray:
        """(B,) the chance that each primary is served when it transmits alone at `power_w`."""
        chance = np.zeros(len(power_w))
        for part, gains in self._quantiles(pairs):
            snr = gains[:, PP] * power_w[part, None]
            reached = (snr[:, 1:] - self.levels.direct_snr) / np.maximum(np.diff(snr), 1e-300)
            chance[part] = np.clip(reached, 0, 1) @ np.diff(CHANCES)
        return chance

    def picks(self, allocation: Allocation) -> np.ndarray:
        """Allocations as `PICK`s whose chances are yet to be found."""
        picks = np.zeros(allocation.wsp.shape, search.PICK)
        level = np.searchsorted(self.levels.theta, allocation.theta * (1 - 1e-9))
        picks["theta"], picks["wsp"] = np.where(allocation.feasible, level, -1), allocation.wsp
        power = np.searchsorted(self.levels.power, allocation.power_w * (1 - 1e-9))
        picks["p_p"], picks["p_r"], picks["p_s"] = np.moveaxis(power, -1, 0)
        return picks

    def allocation(self, picks: np.ndarray) -> Allocation:
        """The reverse of `picks`."""
        feasible = picks["theta"] >= 0
        power = self.levels.power[np.stack([picks["p_p"], picks["p_r"], picks["p_s"]], axis=-1)]
        theta, power = self.levels.theta[picks["theta"]] * feasible, power * feasible[..., None]
        return Allocation(theta, power, picks["wsp"], feasible, np.zeros(picks.shape, int))

    def _quantiles(self, pairs: PairReports) -> Iterator[tuple[slice, np.ndarray]]:
        for start in range(0, len(pairs.report), _CHUNK):
            part = slice(start, start + _CHUNK)
            yield part, self._posterior.quantiles(pairs.report[part], pairs.mean[part])
