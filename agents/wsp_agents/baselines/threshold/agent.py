"""The `threshold` agent. docs/rates.md describes it."""

import warnings
from typing import Any

import numpy as np
import scipy

from wsp_agents.baselines.assumptions import assumed_scenario
from wsp_agents.baselines.threshold.filling import Slots, fill
from wsp_agents.baselines.threshold.forecast import MatchedPairs, make_forecast
from wsp_agents.baselines.threshold.offers import offers
from wsp_agents.interface.adapters import AgentWarning
from wsp_agents.interface.agent import Decision, Heuristic
from wsp_env import Observation, Scenario, achieved_rates, allocate

_LN2 = np.log(2)
_STRETCHES = 5  # into which the rest of a frame is cut, the nearest being the shortest
_OUTCOMES = np.multiply.outer([1, -1], np.linspace(-1, 1, 4))  # of a stretch, for the two links
_NUDGES = np.array([0, -0.6, -0.45, -0.3, -0.15, 0.15, 0.3, 0.45, 0.6])  # in power steps

# Chosen on the `tune` stream. The first five count standard deviations of a forecast, and the late
# ones are divided by the number of later subframes.
_CAUTION, _LATE_CAUTION = 0.16, 0.5  # how much more expensive the future is taken to be
_SPREAD = 0.7  # how much of the luck between the two links later decisions can use
_HEADROOM, _LATE_HEADROOM = 0.5, 2.5  # kept below full power
_SHARPNESS_NOW, _SHARPNESS_LATER = 24.0, 16.0
# On imperfect reports it finishes early, to leave time for bits that did not get through.
_UNPAID = 0.003  # the chance that it accepts of falling short in every retry
_LONGEST_RESERVE = 0.15  # as a share of the frame
_SLACKS = (np.arange(8) + 0.5) / 8  # what rounding a power up may leave, in power steps


class Threshold(Heuristic):
    """Gives each link's bits the price at which the forecast frame just pays what it owes.

    The coming subframe then goes to the link that gains more at its price, at the water-filling
    rate. The prices are found anew for each subframe, from the observation alone.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        if self.env.has_own_channel:
            warnings.warn(
                "The law of your channel is unknown, so threshold forecasts the scenario's own. "
                "The scenario's fading keys set this assumption, though not the gains.",
                AgentWarning,
                stacklevel=2,
            )
        self._prepare(self.scenario)

    def _prepare(self, scenario: Scenario) -> None:
        self._prepared, self._assumed = scenario, assumed_scenario("threshold", scenario)
        self._forecast = make_forecast(self._assumed)

    def decide(self, seen: Observation) -> Decision:
        """The rates."""
        scenario, pairs = seen.scenario, _pairs(seen)
        if scenario is not self._prepared and scenario != self._prepared:
            self._prepare(scenario)
        scenario = self._assumed
        owed, later = seen.owed.reshape(-1, 2).T, seen.subframes_left.repeat(scenario.primaries) - 1
        # A relayed bit is sent twice, so a primary with a partner owes twice the air time.
        nats = _LN2 * np.stack([np.where(pairs.n < 0, 1, 2), np.ones(len(later))])
        loss = self._chance_of_loss(scenario, pairs)
        retries = np.log(_UNPAID) / np.log(np.maximum(loss, _UNPAID)) - 1
        longest = np.ceil(_LONGEST_RESERVE * min(scenario.subframes_per_frame, scenario.subframes))
        reserve = np.rint(np.minimum(retries, longest)).astype(int)
        shares, levels = self._plan(scenario, pairs, nats * owed, later, reserve)
        rates = _suit_levels(scenario, pairs, shares * owed, owed, np.exp(levels) * nats)
        return {"rates": rates.T.reshape(seen.owed.shape)}

    def _chance_of_loss(self, scenario: Scenario, pairs: MatchedPairs) -> np.ndarray:
        """(K,) the chance that the report's error exceeds the margin and what rounding leaves."""
        report = scenario.report
        variance = np.full(len(pairs.m), report.error_db**2 + report.quantisation_db**2 / 12)
        if report.delay:
            now = self._forecast.samples(pairs, np.full((len(pairs.m), 1), report.delay))[:, 0]
            change_db = 10 * np.log10((now + 1e-100) / (pairs.report[..., None] + 1e-100))
            variance += np.median((change_db**2).mean(axis=-1), axis=-1)
        slack_db = scenario.fade_margin_db + scenario.radio.power_step_db * _SLACKS
        spread_db = np.maximum(np.sqrt(variance), 1e-100)[:, None]
        return scipy.special.ndtr(-slack_db / spread_db).mean(axis=1)

    def _plan(
        self,
        scenario: Scenario,
        pairs: MatchedPairs,
        debts: np.ndarray,
        later: np.ndarray,
        reserve: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """(2, K) the share of each debt to pay now, and the logarithm of a nat's price."""
        later = np.maximum(later - reserve, 0)
        lags, time = _stretches(later)
        lags = lags + scenario.report.delay
        now, most_now = offers(scenario, pairs, pairs.report[:, None, :, None])
        ahead, most = offers(scenario, pairs, self._forecast.samples(pairs, lags))
        now, most_now = now[..., 0], most_now[..., 0]
        centre, spread = ahead.mean(axis=-1), ahead.std(axis=-1)
        most, most_spread = most.mean(axis=-1), most.std(axis=-1)
        # A link that is beyond hope must not take the other's time.
        within_reach = most_now[..., 0] + (time * (most + 2 * most_spread)).sum(axis=-1)
        debts = debts * ((debts <= within_reach) | (reserve > 0))

        urgency = 1 / np.maximum(later, 1)[:, None, None]
        shifts = _CAUTION + _LATE_CAUTION * urgency
        shifts = shifts + _SPREAD * (1 - urgency) * _OUTCOMES[:, None, None]
        ahead = (centre[..., None] + spread[..., None] * shifts).reshape(2, len(later), -1)
        headroom = (_HEADROOM + _LATE_HEADROOM * urgency[..., 0]) * most_spread
        most, outcomes = np.maximum(most - headroom, 0), _OUTCOMES.shape[1]
        slots = Slots(
            np.concatenate([now, ahead], axis=-1),
            np.concatenate([most_now, most.repeat(outcomes, -1)], axis=-1) * (debts > 0)[..., None],
            np.column_stack([np.ones(len(later)), time.repeat(outcomes, -1) / outcomes]),
            np.array([_SHARPNESS_NOW] + [_SHARPNESS_LATER] * ahead.shape[-1]),
            min(2 * scenario.radio.theta_step, 0.25),
        )
        usual = (slots.log_price * slots.time).sum(axis=-1) / (later + 1)
        start = np.where(debts > 0, usual, -100).max(axis=0)
        start = np.minimum(start + debts.sum(axis=0) / (later + 1), 100)
        levels, sent = fill(slots, debts, np.stack([start, start]))
        shares = (sent[..., 0] + 1e-9) / (sent.sum(axis=-1) + 1e-9 * (later + 1))
        return shares * (debts > 0), levels


def _pairs(seen: Observation) -> MatchedPairs:
    b, m = np.indices(seen.partner.shape).reshape(2, -1)
    n = seen.partner.ravel()
    derating = 10 ** (-seen.scenario.fade_margin_db / 10)
    arrays = derating * seen.gain_to_noise, derating * seen.mean_gain_to_noise, seen.pair_weights
    return MatchedPairs(m, n, *(array[b, m, n] for array in arrays))


def _stretches(later: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(K, H) the middle lag and the length of each stretch of the `later` subframes."""
    count = np.minimum(later, _STRETCHES)[:, None]
    place = np.minimum(np.arange(_STRETCHES + 1), count)
    ends = place + np.rint((place / np.maximum(count, 1)) ** 2 * (later[:, None] - count))
    return (ends[:, 1:] + ends[:, :-1] + 1).astype(int) // 2, np.diff(ends)


def _suit_levels(
    scenario: Scenario, pairs: MatchedPairs, rates: np.ndarray, owed: np.ndarray, prices: np.ndarray
) -> np.ndarray:
    """Nudge the primary's rate to where rounding its two powers up wastes the least."""
    gains, weights, radio = pairs.report[:, None], pairs.weights[:, None], scenario.radio
    time = rates[0] / np.maximum(2 * rates[0] + rates[1], 1e-9)
    tried = np.repeat(rates.T[:, None], len(_NUDGES), axis=1)
    step = radio.power_step_db / 10 * np.log2(10)
    tried[..., 0] += np.outer(time * (pairs.n >= 0), step * _NUDGES)
    tried = np.clip(tried, 0, owed.T[:, None])
    weights = np.where(weights.any(), weights, 1)
    found = allocate(
        gains, weights, tried, scenario.method, radio=radio, protocol=scenario.protocol
    )
    bits = achieved_rates(gains, found.theta, found.power_w, protocol=scenario.protocol)
    bits = np.minimum(bits, owed.T[:, None])
    loss = found.wsp - (bits * prices.T[:, None]).sum(axis=-1)
    best = np.where(found.feasible[:, 0], loss.argmin(axis=1), 0)
    return tried[np.arange(len(best)), best].T
