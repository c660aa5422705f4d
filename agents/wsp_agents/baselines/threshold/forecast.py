"""Samples of a pair's gains some subframes ahead, given its latest report."""

import functools
from typing import Any, NamedTuple, Protocol

import gymnasium as gym
import numpy as np
import scipy

from wsp_env import Scenario, decode_observation
from wsp_env.toolkit import autocorrelation

_SAMPLES = 32
_DEEPEST_FADE = 1e-4  # in a trace
_MOST_LAGS, _WATCHED_PAIRS = 200, 128


@functools.cache
def _uniform() -> np.ndarray:
    """(2, 4, S) fixed numbers between 0 and 1, evenly spread."""
    points = scipy.stats.qmc.Sobol(8, rng=np.random.default_rng(0)).random(_SAMPLES)
    return (points.argsort(0).argsort(0).T.reshape(2, 4, _SAMPLES) + 0.5) / _SAMPLES


class MatchedPairs(NamedTuple):
    """K primaries, each with its partner. One without has the gains of the first secondary."""

    m: np.ndarray  # (K,)
    n: np.ndarray  # (K,): -1 without a partner
    report: np.ndarray  # (K, 4)
    mean: np.ndarray  # (K, 4)
    weights: np.ndarray  # (K, 3)


class Forecast(Protocol):
    """A law of the channel."""

    def samples(self, pairs: MatchedPairs, lags: np.ndarray) -> np.ndarray:
        """(K, H, 4, S) equally likely gains at (K, H) lags."""


def make_forecast(scenario: Scenario) -> Forecast:
    """The scenario's fading law, or one fitted to its trace."""
    return Fading(scenario) if scenario.trace is None else Fitted(scenario)


class Fading:
    """Rayleigh or Rician fading. A report has no phase, so its expected cosine stands in."""

    def __init__(self, scenario: Scenario) -> None:
        k = 10 ** (scenario.fading.k_factor_range_db[1] / 10)
        self._sight = {"none": 1.0, "rayleigh": 0.0, "rician": k / (k + 1)}[scenario.fading.model]
        self._scenario = scenario

    def samples(self, pairs: MatchedPairs, lags: np.ndarray) -> np.ndarray:
        """See `Forecast`."""
        kept, mean = autocorrelation(self._scenario, lags), pairs.mean[:, None]
        last, sight = np.sqrt(pairs.report[:, None]), np.sqrt(self._sight * mean)
        certainty = 2 * last * sight / np.maximum((1 - self._sight) * mean, 1e-100)
        cosine = scipy.special.i1e(certainty) / scipy.special.i0e(certainty)  # von Mises's law
        known = np.hypot(
            kept * last * np.sqrt(np.maximum(1 - cosine**2, 0)),
            kept * last * cosine + (1 - kept) * sight,
        )
        fresh = np.sqrt((1 - kept**2) * (1 - self._sight) * mean)
        tap = np.sqrt(-np.log1p(-_uniform()[0])) * np.exp(1j * np.pi * _uniform()[1])
        known, fresh = known[..., None], fresh[..., None]
        return (known + fresh * tap.real) ** 2 + (fresh * tap.imag) ** 2


class Fitted:
    """Log-normal gains, with the moments that a trace shows in frames of the `tune` stream."""

    def __init__(self, scenario: Scenario) -> None:
        logs = _watch(scenario)
        self._centre, self._spread = logs.mean(axis=(0, 1)), logs.std(axis=(0, 1))
        units = (logs - self._centre) / (self._spread + 1e-9)
        kept = [np.mean(units[lag:] * units[: len(units) - lag]) for lag in range(len(units))]
        self._kept = np.clip([*kept, 0], -1, 1)

    def samples(self, pairs: MatchedPairs, lags: np.ndarray) -> np.ndarray:
        """See `Forecast`."""
        centre, spread = (x[pairs.m, pairs.n][:, None] for x in (self._centre, self._spread))
        kept = self._kept.take(lags, mode="clip")[..., None]
        known = centre + kept * (_log_fading(pairs.report, pairs.mean)[:, None] - centre)
        fresh = (spread * np.sqrt(1 - kept**2))[..., None] * scipy.special.ndtri(_uniform()[0])
        return pairs.mean[:, None, :, None] * np.exp(known[..., None] + fresh)


def _log_fading(gains: np.ndarray, mean: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(gains / np.where(mean > 0, mean, 1), _DEEPEST_FADE))


def _watch(scenario: Scenario) -> np.ndarray:
    """(T, B, M, N, 4) the logarithms of the fading in a few frames."""
    length = min(scenario.subframes, scenario.subframes_per_frame, _MOST_LAGS)
    copies = max(4, _WATCHED_PAIRS // scenario.primaries)
    on_mains = {"battery_j": np.inf, "energy": Scenario().energy}
    short = scenario.model_copy(update={"subframes": length, **on_mains})
    env: Any = gym.make_vec("wsp/Rates-v0", copies, scenario=short, stream="tune")
    observations = [env.reset(seed=0)[0]]
    observations += [env.step(np.zeros(env.action_space.shape))[0] for _ in range(length - 1)]
    seen = decode_observation(np.array(observations), short)
    return _log_fading(seen.gain_to_noise, seen.mean_gain_to_noise)
