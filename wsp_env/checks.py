"""Validation at the boundary: kernels do not check what they are given."""

import numpy as np
from numpy.typing import ArrayLike

from wsp_env.errors import InputError

LARGEST = 1e100  # products of a few such values still fit a float


def real_array(name: str, value: ArrayLike) -> np.ndarray:
    """`value` as a float64 array."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biuf":
            return array.astype(np.float64, copy=False)
    except ValueError:
        pass
    raise InputError(f"{name} must be a rectangular array of real numbers.")


def non_negative(name: str, value: ArrayLike, hint: str = "") -> np.ndarray:
    """`value` as a float64 array with no negative, infinite or NaN entry."""
    array = real_array(name, value)
    if array.size and not (array.min() >= 0 and array.max() <= LARGEST):
        where = tuple(np.argwhere(~((array >= 0) & (array <= LARGEST)))[0].tolist())
        found = "NaN" if np.isnan(array[where]) else f"{array[where]:g}"
        raise InputError(
            f"{name} must be finite and not negative (at most {LARGEST:g}), "
            f"but entry {list(where)} is {found}. {hint}".strip()
        )
    return array


def vectors(name: str, value: ArrayLike, width: int, hint: str = "") -> np.ndarray:
    """`value` as a `non_negative` array of shape (..., width)."""
    array = non_negative(name, value, hint)
    if array.shape[-1:] != (width,):
        raise InputError(f"{name} must have shape (..., {width}), not {array.shape}.")
    return array


def common_shape(leading: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    """The shape that the named arguments' leading shapes broadcast to."""
    try:
        return np.broadcast_shapes(*leading.values())
    except ValueError:
        shapes = ", ".join(f"{name} {shape}" for name, shape in leading.items())
        raise InputError(f"The leading shapes do not broadcast: {shapes}.") from None


def whole_number(name: str, value: object, least: int) -> int:
    """`value` as an int of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
