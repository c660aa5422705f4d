"""How many independent episodes a trace holds."""

import numpy as np
from scipy import signal

from wsp_env import Scenario
from wsp_env.toolkit import stream_rows

_MOST_VALUES = 2**21  # a large trace's memory is judged from some of its links


def independent_stretches(scenario: Scenario, stream: str, played: float) -> float:
    """The rows that `stream` can reach, over the rows in an episode plus the trace's memory.

    `played` is the mean number of subframes in an episode.
    """
    assert scenario.trace is not None
    whole = np.load(scenario.trace.file, mmap_mode="r")
    gains = stream_rows(whole, scenario.trace.train_share, stream)
    reached = len(gains) - scenario.report.delay - scenario.subframes + played
    return max(reached / (played + _memory(gains.reshape(len(gains), -1)) - 1), 1.0)


def _memory(gains: np.ndarray) -> float:
    """The integrated autocorrelation time, in rows, of the links' gains in dB. 1 is no memory."""
    count = min(gains.shape[1], max(4, _MOST_VALUES // len(gains)))
    links = np.random.default_rng(0).permutation(gains.shape[1])[:count]
    chosen = np.asarray(gains[:, links], float)
    levels = np.log(chosen + 1e-6 * chosen.mean(axis=0) + np.finfo(float).tiny)  # a link may be 0
    if not np.ptp(levels, axis=0).any():
        return 1.0
    levels -= levels.mean(axis=0)
    covariance = signal.fftconvolve(levels, levels[::-1], axes=0)[len(levels) - 1 :].sum(axis=1)
    until_zero = covariance[: np.argmax(covariance <= 0)]
    return float(2 * until_zero.sum() / covariance[0] - 1)
