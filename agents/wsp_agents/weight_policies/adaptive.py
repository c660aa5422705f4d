"""The `adaptive` weight policy: battery prices learnt online by stochastic dual ascent."""

from typing import Any

import numpy as np
import scipy

from wsp_agents.baselines.assumptions import typical_scenario
from wsp_agents.weight_policies.harvest_forecast import affordable_rates_j
from wsp_agents.weight_policies.simple import battery_capacity_j
from wsp_env import Observation, Scenario, schedule

# Chosen on the `tune` stream.
_SAMPLES = 8  # imagined subframes in each step of the ascent
_STEP = 0.04
_FIRST_STEPS = 40  # taken before an episode's first subframe
_RESERVE = 0.02  # added to each share of charge, to keep an empty battery's price finite
_STEEPNESS = 2  # a price grows as charge^-2 with what a subframe takes
_LOOKAHEADS = 3
_LEAST_PRICE = 1e-3


class Adaptive:
    """Prices at which all batteries are expected to run out together.

    A price is a weight times the battery's capacity. Each subframe has two steps:

    1. Ascent. Imagine a few subframes around the observed mean gains, and raise the price of
       every battery that they would drain faster than its charge allows.
    2. Lookahead. Price the reported subframe at the charge that it would leave, so that one
       deep fade does not empty a battery that another node could spare.

    With a harvest, a battery's charge allows more: whatever the coming days are expected to bring.

    The only memory is the last weights, which the observation holds.
    """

    def __init__(self, env: Any) -> None:
        self._prepare(env.scenario)

    def _prepare(self, scenario: Scenario) -> None:
        self._capacity_j = battery_capacity_j(scenario)
        self._on_battery = np.isfinite(self._capacity_j)
        self._scenario, self._fading = scenario, _fading_samples(scenario)

    def weights(self, observation: Observation) -> np.ndarray:
        """The weights for the coming subframe."""
        if observation.scenario is not self._scenario and observation.scenario != self._scenario:
            self._prepare(observation.scenario)
        seen, on_battery = observation, self._on_battery
        charge = seen.charge[:, on_battery]
        price = _bounded(seen.weights[:, on_battery] * self._capacity_j[on_battery])
        first = seen.subframe == 0
        if first.any():
            price[first] = 1
            for step in range(_FIRST_STEPS):
                imagined = self._imagine(seen, first, np.full(first.sum(), step))
                price[first] = self._ascend(price[first], charge[first], imagined, 3 / (6 + step))
        imagined = self._imagine(seen, slice(None), _FIRST_STEPS + seen.subframe)
        rates = None
        if seen.scenario.has_harvest:
            capacity_j, left = self._capacity_j[on_battery], charge + _RESERVE
            rates_j = affordable_rates_j(seen, seen.charge_j + _RESERVE * self._capacity_j)
            rates = rates_j[..., on_battery] / capacity_j
            # The lookahead raised the price for what was spent. Lower it for what came back.
            before = np.maximum(left - seen.harvest_j[:, on_battery] / capacity_j, _RESERVE)
            price = price * (before / left) ** _STEEPNESS
        price = self._ascend(price, charge, imagined, _STEP, rates)
        return self._weights(self._look_ahead(price, charge, seen.gain_to_noise))

    def _imagine(self, seen: Observation, rows: Any, draw: np.ndarray) -> np.ndarray:
        """(B, S, M, N, 4) gains."""
        return seen.mean_gain_to_noise[rows, None] * self._fading[draw % len(self._fading)]

    def _ascend(
        self,
        price: np.ndarray,
        charge: np.ndarray,
        imagined: np.ndarray,
        step: float,
        rates: np.ndarray | None = None,
    ) -> np.ndarray:
        """`rates` are (B, horizons, batteries): the shares that a harvest lets a subframe take."""
        batch, samples, *shape = imagined.shape
        spent = self._spent(imagined.reshape(-1, *shape), price.repeat(samples, axis=0))
        spent = np.minimum(spent.reshape(batch, samples, -1), charge[:, None]).mean(axis=1)
        left = charge + _RESERVE
        if rates is not None:  # take those of the lifetime that this spending would give
            reached = np.einsum("bhn,bn->bh", rates, price) > (price * spent).sum(axis=1)[:, None]
            left = rates[np.arange(batch), reached[:, :-1].sum(axis=1)]
        even = left * ((price * spent).sum(axis=1) / (price * left).sum(axis=1))[:, None]
        pace = np.divide(spent, even, np.ones_like(spent), where=even > 0)
        return _bounded(price * np.exp(np.minimum(step * (pace - 1), 1)))

    def _look_ahead(self, price: np.ndarray, charge: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """Of a few repricings, the affordable one that leaves the least total scarcity."""
        base = price * (charge + _RESERVE) ** _STEEPNESS
        tried, spent, scarcity = [], [self._spent(gains, price)], []
        for _ in range(_LOOKAHEADS):
            left = np.maximum(charge - np.mean(spent, axis=0), 0) + _RESERVE
            tried.append(base / left**_STEEPNESS)
            spent.append(self._spent(gains, tried[-1]))
            left = np.maximum(charge - spent[-1], 0) + _RESERVE
            total = (base / left ** (_STEEPNESS - 1)).sum(axis=1)
            scarcity.append(np.where((spent[-1] > charge).any(axis=1), np.inf, total))
        return np.array(tried)[np.argmin(scarcity, axis=0), np.arange(len(price))]

    def _spent(self, gains: np.ndarray, price: np.ndarray) -> np.ndarray:
        """The share of each battery that these subframes would take at these prices."""
        s = self._scenario
        power_w = schedule(
            gains,
            self._weights(price),
            s.qos,
            s.method,
            s.radio,
            protocol=s.protocol,
            relay=s.relay,
            fade_margin_db=s.fade_margin_db,
        ).node_power_w
        energy_j = s.subframe_s * (power_w / s.energy.amplifier_efficiency + s.energy.idle_w)
        return (energy_j / self._capacity_j)[:, self._on_battery]

    def _weights(self, price: np.ndarray) -> np.ndarray:
        weights = np.zeros((len(price), len(self._capacity_j)))
        weights[:, self._on_battery] = price / self._capacity_j[self._on_battery]
        return weights / weights.max(axis=1, keepdims=True)


def _bounded(price: np.ndarray) -> np.ndarray:
    top = np.maximum(price.max(axis=1, keepdims=True), np.finfo(float).tiny)
    return np.maximum(price / top, _LEAST_PRICE)


def _fading_samples(scenario: Scenario) -> np.ndarray:
    """(draws, S, M, N, 4) fixed fading powers, stratified over S. No episode plays them."""
    fading = typical_scenario(scenario)[0].fading
    rician = fading.model == "rician" and scenario.trace is None  # or else Rayleigh
    line_of_sight = min((2 * 10 ** (fading.fixed_k_factor_db / 10)) ** 0.5, 100) * rician
    each = (_SAMPLES, scenario.primaries, scenario.secondaries, 4)
    shape = (int(np.clip(2**18 // np.prod(each), 2, 512)), *each)
    rng = np.random.default_rng(0)
    share = (rng.random(shape).argsort(axis=1) + rng.random(shape)) / _SAMPLES
    knots = (np.arange(4096) + 0.5) / 4096  # the quantile function is slow, so interpolate it
    amplitude = scipy.stats.rice.ppf(knots, line_of_sight)
    power = np.interp(share, knots, amplitude**2 / np.mean(amplitude**2))
    power[..., 0] = power[..., :1, 0]  # a primary has one direct link
    return power
