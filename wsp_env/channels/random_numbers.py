"""Random numbers inside kernels, where NumPy's generators cost more than a whole step.

The generator is SplitMix64 (Steele, Lea and Flood, 2014). Its state is one integer, which each
function takes and returns, so a sub-environment's draws do not depend on its batch or its thread.
"""

import math

import numpy as np

from wsp_env.compilation.kernels import inline, subroutine

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)

# The 256-layer normal ziggurat of Marsaglia and Tsang (2000).
_LAYERS = 256
_TAIL = 3.6541528853610088


def _layer_widths() -> np.ndarray:
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths = [area / height, _TAIL]
    while len(widths) < _LAYERS:
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    return np.array([*widths, 0.0])


_WIDTH = _layer_widths()
_HEIGHT = np.exp(-(_WIDTH**2) / 2)


@inline
def _scramble(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def derive(state: np.uint64, label: int) -> np.uint64:
    """The start of a separate sequence for each `label`."""
    return _scramble(_scramble(state + _INCREMENT) + np.uint64(label))


@inline
def uniform(state: np.uint64) -> tuple[float, np.uint64]:
    """A draw from [0, 1), and the next state."""
    state += _INCREMENT
    return float(np.int64(_scramble(state) >> np.uint64(11))) * 2.0**-53, state


@inline
def normal(state: np.uint64) -> tuple[float, np.uint64]:
    """A standard normal draw, and the next state."""
    while True:
        state += _INCREMENT
        bits = _scramble(state)
        layer = bits & np.uint64(_LAYERS - 1)
        x = float(np.int64(bits) >> 11) * 2.0**-52 * _WIDTH[layer]
        if abs(x) < _WIDTH[layer + np.uint64(1)]:
            return x, state
        x, state = _beyond_rectangle(x, np.int64(layer).item(), state)
        if not math.isnan(x):
            return x, state


@subroutine
def _beyond_rectangle(x: float, layer: int, state: np.uint64) -> tuple[float, np.uint64]:
    """The ziggurat's rare branch: a draw from the tail, `x` accepted, or NaN to start again."""
    u, state = uniform(state)
    if layer > 0:
        height = _HEIGHT[layer] + u * (_HEIGHT[layer + 1] - _HEIGHT[layer])
        return (x if height < math.exp(-x * x / 2) else math.nan), state
    while True:
        beyond = -math.log(1 - u) / _TAIL
        v, state = uniform(state)
        if -2 * math.log(1 - v) > beyond * beyond:
            return math.copysign(_TAIL + beyond, x), state
        u, state = uniform(state)
