"""Finding a caller's θ and powers among a radio's levels."""

import numpy as np

from wsp_env.errors import InputError
from wsp_env.physics.radio import Radio
from wsp_env.solvers.allocation.grid import radio_grid

_ROUNDING = 1e-6  # a level survives float32


def level_indices(
    radio: Radio, theta: np.ndarray, power_w: np.ndarray, used: np.ndarray
) -> np.ndarray:
    """(..., 4) the indices of (...) θ and (..., 3) powers. Those not `used` may be anything."""
    grid = radio_grid(radio)
    of_theta = _indices("theta", theta, grid.demands["theta"], used, "radio.theta_levels")
    of_power = _indices("power_w", power_w, grid.power, used[..., None], "radio.power_levels_w")
    return np.concatenate([of_theta[..., None], of_power], axis=-1)


def _indices(
    name: str, values: np.ndarray, levels: np.ndarray, used: np.ndarray, source: str
) -> np.ndarray:
    index = np.minimum(levels.searchsorted(values * (1 - _ROUNDING)), len(levels) - 1)
    off = used & ~(abs(levels[index] - values) <= _ROUNDING * levels[index])
    if off.any():
        where = tuple(np.argwhere(off)[0].tolist())
        nearest = levels[np.nan_to_num(abs(levels - values[where])).argmin()]
        raise InputError(
            f"{name} is off the grid: {values[where]:g} at {list(where)} is not a level of the "
            f"radio. The nearest is {nearest:g}; {source} has them all."
        )
    return index
