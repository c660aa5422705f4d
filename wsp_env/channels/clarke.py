"""Clarke's fading: the autocorrelation is J0(2π·f_D·τ) for each end of a link that moves.

The scattered part is sampled at four times its highest Doppler shift, or once a subframe if that
is rarer. Each sample is drawn from its Gaussian law given the `_MEMORY` before it, and subframes
are interpolated between samples. Unlike a sum of sinusoids, this is both exactly Rayleigh and
right on average within one long episode.
"""

import math
from typing import NamedTuple

import numpy as np

from wsp_env.channels.fading import bessel_correlation, wavelength_m
from wsp_env.channels.large_scale import Paths
from wsp_env.channels.random_numbers import normal
from wsp_env.compilation.kernels import inline, subroutine
from wsp_env.physics.link import PP, PS, SP
from wsp_env.scenarios.scenario import Scenario

_MEMORY = 64  # samples
_OVERSAMPLING = 4
_NEIGHBOURS = 10  # the samples from which a subframe is interpolated
_DEGREE = 7  # of their weights, as polynomials in the place between two samples
_WHITE = 1e-6  # a share of white noise, without which the covariance is singular
_CLOCK = np.dtype([("oldest", "i8"), ("place", "f8")], align=True)


class Process(NamedTuple):
    """L independent standard normal series with one autocorrelation, for B networks."""

    pace: float  # samples in a subframe, at the top speed
    forecast: np.ndarray  # row j: the weights of j earlier samples, then of the new noise
    interpolation: np.ndarray  # (_NEIGHBOURS, _DEGREE + 1), the highest power first
    clocks: np.ndarray  # (B,)
    samples: np.ndarray  # (B, _MEMORY, L), a ring
    values: np.ndarray  # (B, L) in this subframe


class Clarke(NamedTuple):
    """The fading of B networks. A tap is two series in a row, its real and imaginary parts."""

    radians_per_m: float
    to_base: Process  # M pp taps, then M × N sp taps
    between_devices: Process  # M × N ps taps, then M × N ss taps


def make_clarke(scenario: Scenario, num_envs: int) -> Clarke:
    """The fading of a scenario whose users move."""
    pairs = scenario.primaries * scenario.secondaries
    wavelengths = scenario.top_speed_m_s * scenario.subframe_s / wavelength_m(scenario)
    is_drawn = isinstance(scenario.geometry.speed_m_s, tuple)
    return Clarke(
        2 * math.pi / wavelength_m(scenario),
        _make_process(wavelengths, is_drawn, 1, num_envs, scenario.primaries + pairs),
        _make_process(wavelengths, is_drawn, 2, num_envs, 2 * pairs),
    )


def _make_process(
    wavelengths: float, is_drawn: bool, moving_ends: int, num_envs: int, taps: int
) -> Process:
    """The process of links whose ends move up to so many `wavelengths` in a subframe.

    If each episode draws its speed, the samples have the finest spacing, which suits all speeds.
    """
    spacing = max(0.0 if is_drawn else wavelengths, 1 / (_OVERSAMPLING * moving_ends))
    index = np.arange(_MEMORY + 1)
    covariance = bessel_correlation(spacing * (index[:, None] - index), moving_ends)
    root = np.linalg.cholesky((covariance + _WHITE * np.eye(len(index))) / (1 + _WHITE))
    forecast = np.tril(-np.diag(root)[:, None] * np.linalg.inv(root), -1) + np.diag(np.diag(root))
    return Process(
        wavelengths / spacing,
        forecast,
        _interpolation(),
        np.zeros(num_envs, _CLOCK),
        np.zeros((num_envs, _MEMORY, 2 * taps), np.float32),
        np.zeros((num_envs, 2 * taps)),
    )


def _interpolation() -> np.ndarray:
    """The least-squares weights for a signal whose spectrum is flat up to the highest shift."""
    neighbours, places = np.arange(_NEIGHBOURS) - (_NEIGHBOURS // 2 - 1), np.linspace(0, 1, 33)
    among, towards = (
        np.sinc(2 / _OVERSAMPLING * (neighbours[:, None] - times)) for times in (neighbours, places)
    )
    return np.polyfit(places, np.linalg.solve(among, towards).T, _DEGREE).T.copy()


@inline
def _add(total: np.ndarray, weight: float, sample: np.ndarray) -> None:
    for i in range(len(total)):
        total[i] += weight * sample[i]


@subroutine
def _advance(
    process: Process, b: int, speed_share: float, fresh: bool, draws: np.uint64
) -> np.uint64:
    """Set sub-environment `b`'s values for the next subframe."""
    clock, samples, values = process.clocks[b], process.samples[b], process.values[b]
    if fresh:
        clock.oldest, clock.place, due = 0, 0.0, _MEMORY
    else:
        due = int(clock.place + process.pace * speed_share)
        clock.place += process.pace * speed_share - due
    for drawn in range(due):
        known = drawn if fresh else _MEMORY
        for i in range(len(values)):
            noise, draws = normal(draws)
            values[i] = process.forecast[known, known] * noise
        for j in range(known):
            _add(values, process.forecast[known, j], samples[(clock.oldest - known + j) % _MEMORY])
        for i in range(len(values)):
            samples[clock.oldest, i] = values[i]
        clock.oldest = (clock.oldest + 1) % _MEMORY
    for i in range(len(values)):
        values[i] = 0.0
    for j in range(_NEIGHBOURS):
        weight = 0.0
        for coefficient in process.interpolation[j]:
            weight = weight * clock.place + coefficient
        _add(values, weight, samples[(clock.oldest + j) % _MEMORY])
    return draws


@inline
def fade_clarke(
    clarke: Clarke,
    speed_share: float,
    direct: np.ndarray,
    scattered: np.ndarray,
    paths: Paths,
    sites: np.ndarray,
    b: int,
    mean: np.ndarray,
    gains: np.ndarray,
    fresh: bool,
    draws: np.uint64,
) -> np.uint64:
    """Advance sub-environment `b` by a subframe, or draw it `fresh`, and set its (M, N, 4) gains.

    A line of sight turns with the length of its path, which gives it its own Doppler shift.
    """
    draws = _advance(clarke.to_base, b, speed_share, fresh, draws)
    draws = _advance(clarke.between_devices, b, speed_share, fresh, draws)
    to_base, between = clarke.to_base.values[b], clarke.between_devices.values[b]
    primaries, secondaries, _ = gains.shape
    for m in range(primaries):
        for n in range(secondaries):
            pair = m * secondaries + n
            for k in range(4):
                if k in (PP, SP):
                    values, tap = to_base, m if k == PP else primaries + pair
                else:
                    values, tap = between, pair if k == PS else primaries * secondaries + pair
                x, y = (
                    scattered[m, n, k] * values[2 * tap],
                    scattered[m, n, k] * values[2 * tap + 1],
                )
                if direct[m, n, k] > 0:
                    path = paths.ends[paths.behind[m, n, k]]
                    length_m = abs(sites[path.sender].position - sites[path.receiver].position)
                    x += direct[m, n, k] * math.cos(clarke.radians_per_m * length_m)
                    y += direct[m, n, k] * math.sin(clarke.radians_per_m * length_m)
                gains[m, n, k] = mean[m, n, k] * (x * x + y * y)
    return draws
