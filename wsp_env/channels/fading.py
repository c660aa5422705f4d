"""Rayleigh and Rician fading: its law, and the first-order Gauss-Markov process."""

import math

import numpy as np
from numpy.typing import ArrayLike

from wsp_env.channels.random_numbers import normal
from wsp_env.compilation.kernels import inline
from wsp_env.physics.link import PP
from wsp_env.scenarios.scenario import Scenario

_LIGHT_M_S = 299_792_458.0
MOVING_ENDS = np.array([1, 2, 1, 2])  # of pp, ps, sp and ss: only base stations stand still


def line_of_sight_share(scenario: Scenario) -> float:
    """The share of the mean power that does not fade, under a K factor that is not drawn."""
    k = 10 ** (scenario.fading.k_factor_range_db[1] / 10)
    return {"none": 1.0, "rayleigh": 0.0, "rician": k / (k + 1)}[scenario.fading.model]


def first_order_correlation(scenario: Scenario) -> float:
    """The correlation of the Gauss-Markov process from one subframe to the next.

    Under "jakes" this process is used only if the users stand still, so the correlation is 1.
    """
    return 1.0 if isinstance(scenario.fading.correlation, str) else scenario.fading.correlation


def autocorrelation(scenario: Scenario, lag: ArrayLike) -> np.ndarray:
    """(..., 4) the correlation of the pp, ps, sp and ss taps with themselves `lag` subframes on.

    A tap is the scattered part of the complex gain. Without fading the answer is 1. For a range
    of speeds it is that at the top speed.
    """
    lags, fading = np.abs(np.asarray(lag))[..., None], scenario.fading
    if scenario.has_doppler:
        moved_m = lags * scenario.top_speed_m_s * scenario.subframe_s
        return bessel_correlation(moved_m / wavelength_m(scenario), MOVING_ENDS)
    kept = 1.0 if fading.model == "none" else first_order_correlation(scenario)
    return np.full(4, kept) ** lags


def bessel_correlation(wavelengths: np.ndarray, moving_ends: np.ndarray | int) -> np.ndarray:
    """Clarke's autocorrelation, once each moving end has gone so many `wavelengths`."""
    from scipy.special import j0  # slow to import, and only this model needs it

    return np.asarray(j0(2 * math.pi * wavelengths) ** moving_ends)


def wavelength_m(scenario: Scenario) -> float:
    """The carrier's wavelength."""
    return _LIGHT_M_S / scenario.carrier_hz


@inline
def fade(
    correlation: float,
    direct: np.ndarray,
    scattered: np.ndarray,
    taps: np.ndarray,
    mean: np.ndarray,
    gains: np.ndarray,
    fresh: bool,
    draws: np.uint64,
) -> np.uint64:
    """Advance the (M, N, 4) taps by a subframe, or draw them `fresh`, and set the gains.

    Each primary has its own resource block, so a link fades independently for each m. The PT to
    PR link is one link for all n.
    """
    kept = 0.0 if fresh else correlation
    renewed = math.sqrt(1 - kept * kept)
    tap, gain, hops = taps.flat, gains.flat, 4 * taps.shape[1]  # of each primary
    for m in range(taps.shape[0]):
        for hop in range(hops):
            i = m * hops + hop
            if hop % 4 == PP and hop != PP:
                gain[i] = gain[i - 4]
                continue
            x, draws = normal(draws)
            y, draws = normal(draws)
            x = kept * tap[i].real + renewed * x
            y = kept * tap[i].imag + renewed * y
            tap[i] = complex(x, y)
            spread = scattered.flat[i]
            gain[i] = mean.flat[i] * ((direct.flat[i] + spread * x) ** 2 + (spread * y) ** 2)
    return draws
