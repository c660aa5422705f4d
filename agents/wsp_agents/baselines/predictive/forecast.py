"""The law of each hop's coming gain, from banks of linear filters fitted on the tune stream.

Each bank holds a filter for each range of one statistic, such as the speed, and also reads what
the banks before it found. Wiener filters give the amplitude's mean and its error. Filters fitted by
asymmetric least squares then tell how deep its lower tail is, and a table of what followed such
forecasts on the tune stream turns that into quantiles.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from wsp_agents.baselines.predictive.memory import Inputs, first_memory, inputs_of, next_memory
from wsp_env import Scenario, decode_observation

# The chances at which a gain's quantiles are given. Between them its distribution is linear.
CHANCES = np.array([0, 2e-4, 5e-4, 1e-3, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 0.8, 1])

_PLAYED_HOPS, _SAMPLES, _LONGEST_EPISODE, _MOST_COPIES = 1_600_000, 600_000, 400, 8192
_FILTERS, _TABLE_ROWS = 5, 24  # in a bank, and in the table of quantiles
_RIDGE = 0.1
_TAIL_WEIGHT, _TAIL_ROUNDS = 0.005, 6  # of a sample above the forecast, where one below has 1
_LEAST_AMPLITUDE = 0.03


class _Bank(NamedTuple):
    edges: np.ndarray  # of the ranges of the statistic that chooses a filter
    filters: np.ndarray  # (groups × ranges, inputs)

    def output(self, columns: np.ndarray, statistic: np.ndarray, group: Any) -> np.ndarray:
        every = columns @ self.filters.T.astype(columns.dtype)
        return every[np.arange(len(every)), _cells(self.edges, statistic, group)]


class _Stage(NamedTuple):
    """One bank's inputs, and what it should predict, as a function of the true amplitude."""

    columns: np.ndarray
    statistic: np.ndarray
    target: Callable[[np.ndarray], np.ndarray]
    group: Any = 0
    is_of_tail: bool = False


class Forecaster:
    """Fitted on `inputs`, and the `amplitude` over the mean's that followed each."""

    def __init__(self, inputs: Inputs, amplitude: np.ndarray) -> None:
        self._banks: list[_Bank] = []

        def fit(stage: _Stage) -> _Bank:
            self._banks.append(_fit_bank(stage, amplitude))
            return self._banks[-1]

        mean, tail = _through_banks(inputs, fit)
        rows = np.array_split(np.argsort(tail), min(_TABLE_ROWS, len(tail)))
        self._tails = np.array([np.median(tail[row]) for row in rows])
        self._table = np.array([np.quantile(amplitude[row] / mean[row], CHANCES) for row in rows])

    def quantiles(self, inputs: Inputs) -> np.ndarray:
        """(H, K) each hop's gain over its mean, at `CHANCES`. They rise strictly."""
        banks = iter(self._banks)
        mean, tail = _through_banks(inputs, lambda _: next(banks))
        place = np.interp(tail, self._tails, np.arange(len(self._tails)))
        low, high = (self._table[f(place).astype(int)] for f in (np.floor, np.ceil))
        ratios = low + (place % 1)[:, None] * (high - low)
        return (mean[:, None] * ratios) ** 2 + 1e-12 * np.arange(len(CHANCES))


def _through_banks(
    inputs: Inputs, bank_for: Callable[[_Stage], _Bank]
) -> tuple[np.ndarray, np.ndarray]:
    """The mean amplitude, and a low value of the amplitude over that mean."""

    def run(found: list[np.ndarray], *settings: Any, **more: Any) -> np.ndarray:
        columns = np.vstack([inputs.features.T, *found], dtype=inputs.features.dtype).T
        stage = _Stage(columns, *settings, **more)
        return bank_for(stage).output(columns, stage.statistic, stage.group)

    mean = run([], inputs.speed, np.asarray, inputs.group)
    for statistic in (inputs.fade, inputs.level, inputs.slope):
        mean = run([mean, mean * inputs.speed, mean * inputs.spread], statistic, np.asarray)
    mean = np.maximum(mean, _LEAST_AMPLITUDE)
    error = run([mean], inputs.speed, lambda true: abs(true - mean), inputs.group)
    error = np.clip(error / mean, 0.01, 1)
    found = [mean, np.log(mean), error, np.log(error)]
    for statistic in (error, inputs.spread):
        found.append(run(found, statistic, lambda true: true / mean, is_of_tail=True))
    return mean, found[-1]


def _cells(edges: np.ndarray, statistic: np.ndarray, group: Any) -> np.ndarray:
    return np.searchsorted(edges, statistic) + _FILTERS * group


def _fit_bank(stage: _Stage, amplitude: np.ndarray) -> _Bank:
    """Each filter is drawn towards the one that fits all samples, which matters if it has few."""
    edges = np.quantile(stage.statistic, np.arange(1, _FILTERS) / _FILTERS)
    cells, target = _cells(edges, stage.statistic, stage.group), stage.target(amplitude)
    ridge, count = _RIDGE * np.eye(stage.columns.shape[1]), 4 if np.ndim(stage.group) else 1
    members = [np.flatnonzero(cells == cell) for cell in range(count * _FILTERS)]
    parts = [(stage.columns.T[:, rows].T.astype(float), target[rows]) for rows in members]
    moments = [(x.T @ x, x.T @ y) for x, y in parts]
    overall = np.linalg.solve(sum(xx for xx, _ in moments) + ridge, sum(xy for _, xy in moments))
    filters = []
    for (x, y), (xx, xy) in zip(parts, moments, strict=True):
        taps = wiener = np.linalg.solve(xx + ridge, xy + ridge @ overall)
        for _ in range(_TAIL_ROUNDS * stage.is_of_tail):
            below = y < x @ taps
            low = x[below]
            pull = _TAIL_WEIGHT * xy + low.T @ y[below] + ridge @ wiener
            taps = np.linalg.solve(_TAIL_WEIGHT * xx + low.T @ low + ridge, pull)
        filters.append(taps)
    return _Bank(edges, np.array(filters))


def fit_forecaster(scenario: Scenario) -> Forecaster:
    """For a scenario's channel. Scenarios that share a synthetic law share one fit."""
    usual = Scenario()
    kept = {name: getattr(scenario, name) for name in ("report", "blockage", "subframe_s")}
    kept["subframes"] = min(scenario.subframes, _LONGEST_EPISODE)
    if scenario.trace is not None:
        kept |= {name: getattr(scenario, name) for name in ("trace", "primaries", "secondaries")}
        return _fit(usual.model_copy(update=kept))
    for name in ("fading", "carrier_hz", "path_loss", "device_path_loss"):
        kept[name] = getattr(scenario, name)
    kept["geometry"] = usual.geometry.model_copy(update={"speed_m_s": scenario.geometry.speed_m_s})
    return _fit_once(usual.model_copy(update=kept))


def _fit(scenario: Scenario) -> Forecaster:
    hops = 4 * scenario.primaries * scenario.secondaries * scenario.subframes
    copies = min(math.ceil(_PLAYED_HOPS / hops), _MOST_COPIES)
    sampled, rng = math.ceil(copies * _SAMPLES / _PLAYED_HOPS), np.random.default_rng(0)
    env: Any = gym.make_vec("wsp/Margins-v0", copies, scenario=scenario, stream="tune")
    seen = decode_observation(env.reset(seed=0)[0], scenario)
    memory, samples = first_memory(seen), []
    for _ in range(scenario.subframes):
        rows = rng.permutation(copies)[:sampled]
        inputs, mean = inputs_of(seen, memory, rows), seen.mean_gain_to_noise[rows]
        seen = decode_observation(env.step(np.zeros(env.action_space.shape))[0], scenario)
        fading = env.last_subframe.gain_to_noise[rows] / np.maximum(mean, 1e-300)
        amplitude = np.sqrt(np.where(mean > 0, fading, 1)).ravel()
        samples.append((inputs.features.T.astype(np.float32), *inputs[1:], amplitude))
        memory = next_memory(seen, memory)
    features, *rest, amplitude = (np.hstack(part) for part in zip(*samples, strict=True))
    return Forecaster(Inputs(features.T, *rest), amplitude)


_fit_once = functools.lru_cache(maxsize=16)(_fit)
