"""Rayleigh and Rician fading, as a first-order Gauss-Markov process."""

import math
from typing import NamedTuple

import numpy as np

from wsp_env.channels.draws import normal
from wsp_env.jit import inline
from wsp_env.link import PP
from wsp_env.scenarios.scenario import Scenario

_LIGHT_M_S = 299_792_458.0


class FadingLaw(NamedTuple):
    """The complex gain is `direct` + `scattered` × a tap with standard normal parts."""

    direct: float
    scattered: float
    correlation: float


def make_fading_law(scenario: Scenario) -> FadingLaw:
    """A scenario's fading, with a mean power of 1."""
    fading, correlation = scenario.fading, scenario.fading.correlation
    if isinstance(correlation, str):
        from scipy.special import j0  # slow to import, and only Jakes's model needs it

        doppler_hz = scenario.geometry.speed_m_s * scenario.carrier_hz / _LIGHT_M_S
        correlation = float(j0(2 * math.pi * doppler_hz * scenario.subframe_s))
    k = 10 ** (fading.k_factor_db / 10)
    direct_share = {"none": 1.0, "rayleigh": 0.0, "rician": k / (k + 1)}[fading.model]
    return FadingLaw(math.sqrt(direct_share), math.sqrt((1 - direct_share) / 2), correlation)


@inline
def fade(
    law: FadingLaw,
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
    kept = 0.0 if fresh else law.correlation
    renewed = math.sqrt(1 - kept * kept)
    for m in range(taps.shape[0]):
        for n in range(taps.shape[1]):
            for k in range(4):
                if k == PP and n > 0:
                    gains[m, n, k] = gains[m, 0, k]
                    continue
                x, draws = normal(draws)
                y, draws = normal(draws)
                x = kept * taps[m, n, k].real + renewed * x
                y = kept * taps[m, n, k].imag + renewed * y
                taps[m, n, k] = complex(x, y)
                power = (law.direct + law.scattered * x) ** 2 + (law.scattered * y) ** 2
                gains[m, n, k] = mean[m, n, k] * power
    return draws
