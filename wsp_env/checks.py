"""Validation at the boundary: kernels do not check what they are given."""

import math

import numpy as np
from numpy.typing import ArrayLike

from wsp_env.errors import InputError

LARGEST = 1e100  # products of a few such values still fit a float
_FEW = 32  # entries, which are quicker to check in plain Python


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
    if not _in_range(array):
        where = tuple(np.argwhere(~((array >= 0) & (array <= LARGEST)))[0].tolist())
        found = "NaN" if np.isnan(array[where]) else f"{array[where]:g}"
        raise InputError(
            f"{name} must be finite and not negative (at most {LARGEST:g}), "
            f"but entry {list(where)} is {found}. {hint}".strip()
        )
    return array


def _in_range(array: np.ndarray) -> bool:
    if array.size <= _FEW:
        return all(0 <= entry <= LARGEST for entry in array.ravel().tolist())
    return bool(array.min() >= 0 and array.max() <= LARGEST)


def vectors(name: str, value: ArrayLike, width: int, hint: str = "") -> np.ndarray:
    """`value` as a `non_negative` array of shape (..., width)."""
    array = non_negative(name, value, hint)
    if array.shape[-1:] != (width,):
        raise InputError(f"{name} must have shape (..., {width}), not {array.shape}.")
    return array


def common_shape(leading: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    """The shape that the named arguments' leading shapes broadcast to."""
    if len(distinct := set(leading.values())) == 1:
        return distinct.pop()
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


def number(name: str, value: object, least: float, most: float = LARGEST) -> float:
    """`value` as a float from `least` to `most`."""
    is_real = isinstance(value, int | float | np.integer | np.floating) and not isinstance(
        value, bool
    )
    if not (is_real and least <= value <= most):  # type: ignore[operator]
        span = f"from {least:g} to {most:g}" if most < LARGEST else f"of at least {least:g}"
        raise InputError(f"{name} must be a finite number {span}, not {value!r}.")
    return float(value)  # type: ignore[arg-type]


def partners(value: ArrayLike, secondaries: int) -> np.ndarray:
    """`value` as (..., M) indices of secondaries or -1, with none used twice."""
    array = real_array("partner", value)
    if array.ndim == 0:
        raise InputError("partner must have shape (..., M): a secondary or -1 for each primary.")
    if (wrong := ~((array >= -1) & (array < secondaries) & (array == np.floor(array)))).any():
        raise InputError(
            f"partner holds whole numbers from -1 to {secondaries - 1}, but entry "
            f"{np.argwhere(wrong)[0].tolist()} is {array[wrong][0]:g}."
        )
    ordered = np.sort(array, axis=-1)
    if (twice := (ordered[..., 1:] == ordered[..., :-1]) & (ordered[..., 1:] >= 0)).any():
        *network, _ = np.argwhere(twice)[0].tolist()
        raise InputError(
            f"partner{network or ''} uses secondary {ordered[..., 1:][twice][0]:g} twice. "
            "Each can relay for one primary; write -1 for a primary without one."
        )
    return array.astype(np.int64)


def all_finite(array: np.ndarray) -> bool:
    """Whether no entry is NaN or infinite."""
    if array.ndim == 1 and len(array) <= _FEW:
        return all(map(math.isfinite, array.tolist()))
    return bool(np.count_nonzero(np.isfinite(array)) == array.size)  # quicker than all()
