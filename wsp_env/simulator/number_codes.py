"""How gains and weights are written as float32 in an observation.

The simulator works on the decoded values, so that an agent can know them exactly.
"""

import math
from collections.abc import Callable

import numpy as np

from wsp_env.compilation.kernels import inline, kernel
from wsp_env.physics.link import LN2
from wsp_env.scenarios.scenario import WEIGHT_RANGE_DB

GAIN_CODE_LIMIT = 10.0  # the lowest code means a gain of zero
GAIN_CENTRE_DB, GAIN_UNIT_DB = 60.0, 20.0
WEIGHT_UNIT_DB = WEIGHT_RANGE_DB / 2
GAIN_CODE_MEANING = (
    f"(its value in dB − {GAIN_CENTRE_DB:g}) / {GAIN_UNIT_DB:g}, "
    f"where −{GAIN_CODE_LIMIT:g} stands for a gain of zero"
)
WEIGHT_CODE_MEANING = (
    f"1 + (its value in dB relative to the largest weight) / {WEIGHT_UNIT_DB:g}, "
    "where −1 stands for a weight of zero"
)
_NEPERS = math.log(10) / 10  # in one dB
_GAIN_UNIT, _WEIGHT_UNIT = GAIN_UNIT_DB * _NEPERS, WEIGHT_UNIT_DB * _NEPERS
LEAST_WEIGHT_CODE = np.nextafter(np.float32(-1), np.float32(0))  # -1 means a weight of zero
_ROOT_HALF_BITS = np.array(math.sqrt(0.5)).view(np.int64).item()
_DOUBT = 3e-13  # over twenty times the error of `_estimate_code`


@inline
def to_db(gain: float) -> float:
    """A gain in dB; -inf for zero."""
    return math.log(gain) * (1 / _NEPERS)


@inline
def gain_code(gain_db: float) -> np.float32:
    """The code of a gain in dB."""
    code = (gain_db - GAIN_CENTRE_DB) * (1 / GAIN_UNIT_DB)
    return np.float32(min(max(code, -GAIN_CODE_LIMIT), GAIN_CODE_LIMIT))


@inline
def gain_of(code: np.float32) -> float:
    """The gain that a code stands for."""
    gain = math.exp((np.float64(code) * GAIN_UNIT_DB + GAIN_CENTRE_DB) * _NEPERS)
    return gain if code > -GAIN_CODE_LIMIT else 0.0


@inline
def _estimate_code(gain: float) -> float:
    """Nearly a gain's code, without its limits, from arithmetic that the compiler can vectorise.

    The gain is 2^e · x with x between √½ and √2, and ln x = 2·artanh((x − 1) / (x + 1)).
    """
    bits = np.float64(abs(gain)).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    x = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (x - 1) / (x + 1)
    s2 = s * s
    s4 = s2 * s2
    first_terms = 1 + s2 * (1 / 3) + s4 * (1 / 5 + s2 * (1 / 7))
    last_terms = 1 / 9 + s2 * (1 / 11) + s4 * (1 / 13 + s2 * (1 / 15))
    of_x = s * (2 / _GAIN_UNIT) * (first_terms + s4 * s4 * last_terms)
    return float(exponent * (LN2 / _GAIN_UNIT) - GAIN_CENTRE_DB / GAIN_UNIT_DB + of_x)


@inline
def write_many_codes(gains: np.ndarray, codes: np.ndarray) -> None:
    """Code a long row of gains. The codes are those of `write_codes`, to the last bit.

    A code is a float32, so an estimate nearly always settles it. The logarithm is taken only where
    the estimate's error could change the rounding, and at the limits of the codes.
    """
    doubtful = 0
    for i in range(len(gains)):
        estimate = _estimate_code(gains[i])
        low, high = np.float32(estimate - _DOUBT), np.float32(estimate + _DOUBT)
        is_sure = (low == high) & (abs(estimate) < GAIN_CODE_LIMIT)
        codes[i] = low if is_sure else np.float32(np.nan)
        doubtful += 0 if is_sure else 1
    for i in range(len(gains) if doubtful else 0):
        if math.isnan(codes[i]):
            codes[i] = gain_code(to_db(gains[i]))


@inline
def write_codes(gains: np.ndarray, codes: np.ndarray) -> None:
    """Code (M, N, 4) gains in a row. A link that neighbouring pairs share is worked out once."""
    flat = gains.flat
    for i in range(gains.size):
        shared = i >= 4 and flat[i] == flat[i - 4]
        codes[i] = codes[i - 4] if shared else gain_code(to_db(flat[i]))


@inline
def read_codes(codes: np.ndarray, gains: np.ndarray) -> None:
    """Set (M, N, 4) gains from a row of codes, likewise."""
    flat = gains.flat
    for i in range(gains.size):
        flat[i] = flat[i - 4] if i >= 4 and codes[i] == codes[i - 4] else gain_of(codes[i])


@inline
def weight_of(code: np.float32) -> float:
    """The weight that a code stands for, as a share of the largest."""
    if code == 1:
        return 1.0
    return math.exp((np.float64(code) - 1) * _WEIGHT_UNIT) if code > -1 else 0.0


def weight_codes(weights: np.ndarray) -> np.ndarray:
    """The codes of (..., nodes) weights. One below the range takes the least positive code."""
    with np.errstate(divide="ignore"):
        codes = 1 + np.log(weights / weights.max(axis=-1, keepdims=True)) / _WEIGHT_UNIT
    return np.where(weights > 0, np.maximum(codes, LEAST_WEIGHT_CODE), -1).astype(np.float32)


def decode_gains(codes: np.ndarray) -> np.ndarray:
    """`gain_of` each code, to the last bit as in the simulator."""
    return _apply(_decode_gains, codes, np.float32)


def decode_weights(codes: np.ndarray) -> np.ndarray:
    """`weight_of` each code, to the last bit as in the simulator."""
    return _apply(_decode_weights, codes, np.float32)


def snap_gains(gains: np.ndarray) -> np.ndarray:
    """Gains as the simulator plays them."""
    return _apply(_snap_gains, gains, np.float64)


def _apply(function: Callable[..., None], values: np.ndarray, dtype: type) -> np.ndarray:
    out = np.empty(values.shape)
    function(np.array(values, dtype, order="C").ravel(), out.reshape(-1))
    return out


@kernel
def _decode_gains(codes: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(codes)):
        out[i] = gain_of(codes[i])


@kernel
def _decode_weights(codes: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(codes)):
        out[i] = weight_of(codes[i])


@kernel
def _snap_gains(gains: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(gains)):
        out[i] = gain_of(gain_code(to_db(gains[i])))
