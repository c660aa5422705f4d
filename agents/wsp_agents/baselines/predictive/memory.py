"""What is remembered of each hop's reports, and the inputs that the filters get from it.

A report is taken as an amplitude over the mean's. The roughness of the reports tells the speed,
their spread and their deep fades tell the K factor, and their recent level tells of blockage.
"""

from typing import NamedTuple

import numpy as np

from wsp_env import Observation
from wsp_env.toolkit import MOVING_ENDS

_KEPT, _TAPS = 13, 8  # reports that are remembered, and those that the filters read
_DEEP_FADE = 0.3  # as a share of the recent amplitude


class _Average(NamedTuple):
    """A running mean that forgets after about `span` reports."""

    span: int
    prior: float  # counts as one report
    lag: int = 0  # of the two reports whose contrast it follows


_AVERAGES = {
    "level": _Average(8, 0.9),
    "medium_level": _Average(16, 0.9),
    "slow_level": _Average(32, 0.9),
    "episode_level": _Average(300, 0.9),
    "spread": _Average(300, 0.1),
    "deep_fades": _Average(300, 0.05),
    "roughness_1": _Average(300, 0.05, 1),
    "roughness_2": _Average(300, 0.08, 2),
    "recent_roughness": _Average(12, 0.08, 2),
    "roughness_12": _Average(300, 0.15, 12),
}
_SPANS, _PRIORS, _LAGS = np.array(list(_AVERAGES.values())).T
_MEDIUM_LEVEL, _CONTRASTED = list(_AVERAGES).index("medium_level"), _LAGS[_LAGS > 0].astype(int)
MEMORY = np.dtype([("reports", "f8", _KEPT), ("averages", "f8", len(_AVERAGES)), ("count", "f8")])


class Inputs(NamedTuple):
    """For H hops: the (H, F) inputs of the filters, and the (H,) numbers that choose a filter."""

    features: np.ndarray
    group: np.ndarray  # 0 to 3: whether both ends move, and whether the report is of the older half
    speed: np.ndarray
    fade: np.ndarray
    slope: np.ndarray
    level: np.ndarray
    spread: np.ndarray


def first_memory(seen: Observation) -> np.ndarray:
    """(B, M, N, 4) `MEMORY` records of the observation's own history."""
    history = np.sqrt(seen.fading_history)
    memory = np.zeros(seen.gain_to_noise.shape, MEMORY)
    memory["reports"], memory["averages"] = history[..., -1, :, None], _PRIORS
    for ago in reversed(range(history.shape[-2])):
        memory = _with_report(memory, history[..., ago, :])
    return memory


def next_memory(seen: Observation, memory: np.ndarray) -> np.ndarray:
    """The memory with the observation's report, where that is new."""
    is_new, memory = seen.report_age == seen.scenario.report.delay, memory.copy()
    memory[is_new] = _with_report(memory[is_new], np.sqrt(seen.fading_history[is_new, ..., 0, :]))
    return memory


def _with_report(old: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
    new, now = np.empty_like(old), amplitude[..., None]
    new["reports"] = reports = np.concatenate([now, old["reports"][..., :-1]], axis=-1)
    new["count"] = old["count"] + 1
    usual = old["averages"][..., _MEDIUM_LEVEL, None]
    samples = [now] * 4 + [_contrast(now, usual), now < _DEEP_FADE * usual]
    samples.append(_contrast(now, reports[..., _CONTRASTED]))
    taken = new["count"][..., None] - _LAGS
    weight = (taken > 0) / np.clip(taken + 1, 1, _SPANS)
    new["averages"] = old["averages"] + weight * (np.concatenate(samples, -1) - old["averages"])
    return new


def _contrast(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Between 0 and 1, and the same whatever the level of the two amplitudes."""
    return (one - other) ** 2 / (one**2 + other**2 + 1e-9)


def inputs_of(seen: Observation, memory: np.ndarray, rows: np.ndarray | slice) -> Inputs:
    """The `Inputs` of every hop in some `rows` of a batch."""
    report, memory = seen.scenario.report, memory[rows]
    taps = np.moveaxis(memory["reports"][..., :_TAPS], -1, 0).copy()
    levels, shapes = np.split(np.moveaxis(memory["averages"], -1, 0).copy(), [4])
    spread, _, _, roughness, _, _ = shapes = np.log(shapes + 0.003) + 3
    (now, before, earlier), (level, medium_level, slow_level, _) = taps[:3], levels
    zero = np.zeros(memory.shape)
    speed = zero + roughness.mean(axis=-1, keepdims=True)  # a pair's devices share their speed
    age = zero + ((seen.report_age[rows] - report.delay) / report.period)[:, None, None, None]
    both_move = zero + (MOVING_ENDS == 2)
    features = [zero + 1, *taps, *levels, *shapes, speed, age, both_move, memory["count"] ** -0.5]
    features += [*np.sqrt([now, before, level]), abs(now - before), abs(now - earlier)]
    for factor in (speed, roughness, spread):
        features += [factor * now, factor * (before + earlier), factor * slow_level]
    features += [age * now, age * earlier]
    group, scale = (2 * both_move + (age >= 0.5)).astype(int), level + 1e-3
    choosers = group, speed, now / scale, (now - before) / scale, medium_level, spread
    return Inputs(np.reshape(features, (len(features), -1)).T, *(c.ravel() for c in choosers))
