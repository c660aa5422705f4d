"""The agent: its price, its forecast, and the margins that bring about its matching."""

import copy
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wsp_agents.baselines.outage_price import link_price, price_dial, price_span_db
from wsp_agents.baselines.predictive import memory as hop_memory
from wsp_agents.baselines.predictive.forecast import CHANCES, fit_forecaster
from wsp_agents.baselines.predictive.search import Settings, search
from wsp_agents.baselines.recurrent import RecurrentRule
from wsp_agents.baselines.tuning import checked_outage_rate, tune_to_outage
from wsp_agents.interface.adapters import AgentWarning
from wsp_agents.interface.agent import Decision
from wsp_agents.interface.dial import Dial
from wsp_env import InputError, Observation, Scenario, match
from wsp_env.toolkit import (
    LEAST_MARGIN_DB,
    MOST_MARGIN_DB,
    PP,
    default_outage_price,
    most_rise_of,
    number,
    system_model_of,
)

_NO_GAIN = 1e-30  # stands for a gain of zero
_MISSED = 1.5  # a tuned outage rate this many times the target has missed it


class Forecast(NamedTuple):
    """The coming subframe's (..., M, N, 4) gains over noise power, in 1/W."""

    median: np.ndarray
    lower: np.ndarray  # the gain falls below it with the chance that was asked for


class Predictive(RecurrentRule):
    """The margins with the least expected WSP + price × the share of links in outage.

    The price is the one that gives the outage rate `p` on the tune stream, or without `p` the
    default of the `priced` reward.
    """

    def __init__(self, env: Any, p: float | None = None) -> None:
        super().__init__(env)
        self.target = None if p is None else checked_outage_rate("predictive", p)
        self._prepare(self.env.scenario)

    def at_price(self, price_w: float) -> "Predictive":
        """The same rule with another price on outages, in watts."""
        other = copy.copy(self)
        other.price_w = number("The outage price", price_w, 0)
        return other

    def dial(self, target_outage: float) -> Dial:
        """The price."""
        return price_dial(self.env, self.at_price, target_outage)

    def forecast(self, observation: ArrayLike, state: Any, chance: float = 0.01) -> Forecast:
        """What the rule believed, given an observation and the state that `predict` made of it."""
        seen, leading = self._decode(observation)
        if np.shape(state) != seen.gain_to_noise.shape:
            raise InputError("forecast needs the state that predict returned for this observation.")
        quantiles, chances = self._quantiles(seen, state), [0.5, number("chance", chance, 0, 1)]
        shares = np.array([np.interp(chances, CHANCES, row) for row in np.eye(len(CHANCES))])
        gains = (quantiles @ shares).reshape(*leading, *quantiles.shape[1:-1], 2)
        return Forecast(gains[..., 0], gains[..., 1])

    def first_memory(self, seen: Observation) -> np.ndarray:
        """See `RecurrentRule`."""
        if seen.scenario != self._made_for:
            self._prepare(seen.scenario)
        return hop_memory.first_memory(seen)

    def next_memory(self, seen: Observation, memory: np.ndarray) -> np.ndarray:
        """See `RecurrentRule`."""
        return hop_memory.next_memory(seen, memory)

    def decide(self, seen: Observation, memory: np.ndarray) -> Decision:
        """The scheme matches on WSP alone, so the pairs that are not wanted get the most margin."""
        scenario, quantiles = seen.scenario, self._quantiles(seen, memory)
        price, secondaries = link_price(scenario, self.price_w), np.arange(scenario.secondaries)
        is_free = (seen.frame_position == 0)[:, None]
        wanted = is_free[..., None] | (seen.partner[..., None] == secondaries)
        shares, paired = np.ones(seen.gain_to_noise.shape), np.full(wanted.shape, np.inf)
        direct_share, apart = _search_direct(seen, quantiles[:, :, 0, PP], price)
        shares[wanted], paired[wanted] = _search_pairs(seen, quantiles, wanted, 2 * price, apart)
        partner = match(paired - apart[..., None])
        shares[partner[..., None] != secondaries] = _NO_GAIN
        shares[:, :, 0, PP] = np.where(partner < 0, direct_share, shares[:, :, 0, PP])
        return {"margins_db": np.clip(-10 * np.log10(shares), LEAST_MARGIN_DB, MOST_MARGIN_DB)}

    def _quantiles(self, seen: Observation, memory: np.ndarray) -> np.ndarray:
        """(B, M, N, 4, K) each gain's quantiles at `CHANCES`."""
        fading = self._forecaster.quantiles(hop_memory.inputs_of(seen, memory, slice(None)))
        mean = np.maximum(seen.mean_gain_to_noise, _NO_GAIN)
        return mean[..., None] * fading.reshape(*mean.shape, -1)

    def _prepare(self, scenario: Scenario) -> None:
        self._forecaster = fit_forecaster(_fitted_on(scenario, self.env.has_own_channel))
        self._made_for, self.price_w = scenario, default_outage_price(scenario)
        if self.target is None:
            return
        tuned = tune_to_outage(
            self.env,
            lambda db: self.at_price(10 ** (db / 10)),
            self.target,
            price_span_db(scenario),
        )
        self.price_w = 10 ** (tuned.setting_db / 10)
        if tuned.outage_rate > _MISSED * self.target:
            _warn(
                f"predictive found no price that gives an outage rate of {self.target:g}. On the "
                f"tune stream it reached {tuned.outage_rate:.2g}."
            )


def _search_pairs(
    seen: Observation, quantiles: np.ndarray, wanted: np.ndarray, price: float, apart: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each `wanted` pair, the four shares of the report to plan on, and the expected cost."""
    scenario, report = seen.scenario, np.maximum(seen.gain_to_noise[wanted], _NO_GAIN)
    settings = Settings(system_model_of(scenario).grid, scenario.method == "exact", CHANCES, price)
    hoped_for = np.clip(seen.mean_gain_to_noise[wanted], report, most_rise_of(scenario) * report)
    known = quantiles[wanted], report * scenario.derating, hoped_for, seen.pair_weights[wanted]
    shares, costs = np.empty(report.shape), np.empty(len(report))
    arrays = *known, apart[wanted.nonzero()[:2]], shares, costs
    search(settings, *map(np.ascontiguousarray, arrays))
    return shares, costs


def _search_direct(
    seen: Observation, quantiles: np.ndarray, price: float
) -> tuple[np.ndarray, np.ndarray]:
    """(B, M) the share of the report that a primary on its own should plan on, and the cost.

    That includes the price of the secondary which is left out.
    """
    scenario, planned = seen.scenario, quantiles[..., 1:]
    snr, p_max_w = system_model_of(scenario).direct_snr, scenario.radio.p_max_w
    too_weak = (planned[..., :-1] * p_max_w < snr).sum(axis=-1, keepdims=True)
    chances = np.maximum(CHANCES[1:], CHANCES[1:][too_weak])  # no power beats the full one
    wsp = seen.weights[:, : scenario.primaries, None] * np.minimum(snr / planned, p_max_w)
    costs = wsp + price * (1 + chances)
    best = np.take_along_axis(planned, costs.argmin(axis=-1)[..., None], axis=-1)[..., 0]
    report = np.maximum(seen.gain_to_noise[:, :, 0, PP], _NO_GAIN) * scenario.derating
    return best / report, costs.min(axis=-1)


def _fitted_on(scenario: Scenario, own_channel: bool) -> Scenario:
    """The scenario to fit on. It warns if that is a guess, or replays the rows to be scored."""
    if own_channel:
        if scenario.fading.model == "none":
            rayleigh = scenario.fading.model_copy(update={"model": "rayleigh"})
            scenario = scenario.model_copy(update={"fading": rayleigh})
        _warn(
            "The law of your channel is unknown, so predictive is fitted on the scenario's own, "
            f"with {scenario.fading.model.title()} fading. Its chances of outage may be off. The "
            "scenario's fading and speed keys set this assumption, though not the gains."
        )
    elif scenario.trace is not None and scenario.trace.train_share is None:
        _warn(
            "predictive is fitted on the rows of the trace that it then plays, which flatters it. "
            "Set trace.train_share to keep them apart."
        )
    return scenario


def _warn(message: str) -> None:
    warnings.warn(message, AgentWarning, stacklevel=4)
