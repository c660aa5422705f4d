"""A lower bound on a pair's WSP, for a small share of the work of solving it.

Without power limits and rounding, a pair costs the least θ·c_p·SNR_p + (1 − 2θ)·c_s·SNR_s over θ,
where c_p and c_s are the prices of a unit of each link's SNR. That is c_s times a concave function
of c_p / c_s, so its chords lie below it.
"""

import numpy as np

from wsp_env.compilation.kernels import inline
from wsp_env.physics.link import Pair
from wsp_env.physics.protocols import least_snr_price
from wsp_env.solvers.allocation.grid import Grid

Chords = tuple[np.ndarray, np.ndarray]

_SHIFT = 50  # a float's leading bits then tell four ratios apart in each octave
_FIRST, _LAST = (np.array([2.0**-24, 2.0**24]).view(np.int64) >> _SHIFT).tolist()
_SAFE = 1 - 1e-9  # room for rounding
_MOST_SNR = 1e150


def make_chords(grid: Grid) -> Chords:
    """Each chord's factors for c_p and for c_s. The first starts at 0, and the last has no end."""
    theta = grid.demands["theta"]
    primary = theta * np.minimum(grid.demands["snr_p"], _MOST_SNR)
    secondary = (1 - 2 * theta) * np.minimum(grid.demands["snr_s"], _MOST_SNR)
    ratios = (np.arange(_FIRST, _LAST + 1, dtype=np.int64) << _SHIFT).view(np.float64)
    ratios[0] = 0
    least = np.array([(primary * ratio + secondary).min() for ratio in ratios])
    slopes = np.append(np.diff(least) / np.diff(ratios), primary.min())
    return _SAFE * slopes, np.maximum(_SAFE * (_SAFE * least - slopes * ratios), 0)


@inline
def most_wsp(grid: Grid, weights: np.ndarray) -> float:
    """No allocation costs more under these weights."""
    largest = 0.0
    for weight in weights:
        largest = max(largest, weight)
    return largest * grid.p_max / _SAFE


@inline
def snr_prices(pair: Pair, grid: Grid) -> tuple[float, float, int]:
    """c_p, c_s, and the chord that their ratio falls on."""
    price_p, price_s = least_snr_price(pair, grid.amplifies), pair.w_st * pair.per_ss
    index = np.float64(price_p / price_s if price_s > 0 else np.inf).view(np.int64) >> _SHIFT
    return price_p, price_s, min(max(index, _FIRST), _LAST) - _FIRST


@inline
def least_wsp(chords: Chords, price_p: float, price_s: float, chord: int) -> float:
    """No allocation that serves a pair with these `snr_prices` costs less."""
    return chords[0][np.uint64(chord)] * price_p + chords[1][np.uint64(chord)] * price_s
