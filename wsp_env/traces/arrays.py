"""Ready-made (T, M, N, 4) arrays, as ray tracers export them."""

import io
from dataclasses import fields
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wsp_env.errors import InputError, unknown
from wsp_env.files.arrays import open_array, read_arrays
from wsp_env.files.columns import name_key
from wsp_env.files.dataframes import describe_arrays
from wsp_env.files.numbers import to_number
from wsp_env.files.text import MAX_BYTES, ZIP, unreadable
from wsp_env.physics.link import PP
from wsp_env.traces.column_names import quantity_of, role_of
from wsp_env.traces.link_columns import link_places
from wsp_env.traces.options import Quantity, TraceOptions
from wsp_env.traces.quantities import (
    PLAUSIBLE,
    check_name,
    cure_for_implausible,
    implausible,
    look_linear,
    quantity_warnings,
    to_gain_db,
    to_gain_to_noise,
)

MAX_VALUES = MAX_BYTES // 8

_ARRAY_OPTIONS = {
    *("primaries", "secondaries", "relay"),
    *("quantity", "tx_power_dbm", "noise_dbm", "missing", "variable"),
}
_SHAPE = "(subframes, primaries, secondaries, 4), with the last axis ordered pp, ps, sp, ss"


class StoredArray(NamedTuple):
    """A file's array of gains."""

    values: np.ndarray
    name: str = ""  # none in a .npy file
    others: tuple[str, ...] = ()


def find_array(path: Path, options: TraceOptions) -> StoredArray | None:
    """The array in a .npy, .npz or .mat file, or None if the file may hold a table."""
    try:
        with open(path, "rb") if path.is_file() else io.BytesIO() as file:  # a pipe is read once
            start = file.read(6)
    except OSError as error:
        raise unreadable(path, error) from None
    named = path.suffix.lower() == ".npy" and not start.startswith(ZIP)
    if named or start == np.lib.format.MAGIC_PREFIX:
        if options.variable is not None:
            raise InputError(f"{path} holds one array, without a name. Drop --variable.")
        return StoredArray(open_array(path, MAX_VALUES))
    packed = start.startswith((ZIP, b"MATLAB")) or {".mat", ".npz"} & {
        *map(str.lower, path.suffixes)
    }
    arrays = read_arrays(path) if start and packed else None
    if arrays is None:
        if options.variable is not None:
            raise InputError(f"--variable applies to .mat and .npz files, not {path}. Drop it.")
        return None
    name = options.variable
    if name is None:
        fitting = [key for key, array in arrays.items() if _has_shape(array)]
        if len(fitting) > 1:
            raise InputError(f"{path} holds {describe_arrays(arrays)}. Choose one with --variable.")
        if not fitting:
            _refuse_unless_table(path, arrays, options)
            return None
        name = fitting[0]
    if name not in arrays:
        raise unknown("variable", name, list(arrays)[:100])
    return StoredArray(arrays[name], name, tuple(key for key in arrays if key != name))


def read_array(
    path: Path, stored: StoredArray, options: TraceOptions, noise_dbm: float
) -> tuple[np.ndarray, Quantity, dict[str, str], list[str]]:
    """The array as λ in 1/W, the quantity that it held, an account of it, and any warnings."""
    array = stored.values
    _check_array(path, stored, options)
    _check_options(path, array.shape, options)
    with np.errstate(all="ignore"):
        silent = _missing(array, options.missing)
        if is_complex := array.dtype.kind == "c":
            values = np.square(array.real, dtype=float) + np.square(array.imag, dtype=float)
        values = np.array(values if is_complex else array, np.float64, order="C")
    by_name = (
        None if is_complex or name_key(stored.name).endswith("gain") else quantity_of(stored.name)
    )
    if by_name == "loss-db" and look_linear(values[~silent]):
        by_name = None
    quantity = options.quantity or by_name or _quantity(path, values[~silent], options, is_complex)
    if not is_complex:
        check_name(path, stored.name, quantity)
    if quantity == "rssi-dbm" and options.tx_power_dbm is None:
        raise InputError(f"{path} holds received powers. Give --tx-power-dbm.")
    if quantity.endswith(("db", "dbm")):
        silent |= values == (np.inf if quantity == "loss-db" else -np.inf)
    tx_dbm = options.tx_power_dbm or 0.0
    if (bad := implausible(values, quantity, tx_dbm) & ~silent).any():
        where = np.unravel_index(bad.argmax(), bad.shape)
        exact = array if array.dtype.kind == "f" else values  # a code as the file spells it
        cure = cure_for_implausible(exact[~silent], bad[~silent], quantity, stored.name)
        raise InputError(
            f"{path}: entry {list(map(int, where))} is {values[where]:g}, not a plausible "
            f"{PLAUSIBLE[quantity]}. {cure}"
        )
    warnings = quantity_warnings(values[~silent], quantity, options)
    values[silent] = 0
    if quantity != "gain-to-noise":
        values = to_gain_to_noise(to_gain_db(values, quantity, tx_dbm, noise_dbm), noise_dbm)
        values[silent] = 0
    _share_direct_gain(path, values)
    judged = f" (judged by their {'name' if by_name else 'size'}; set it with --quantity)"
    facts = {"Variable": f"'{stored.name}'"} if stored.name else {}
    if stored.others:
        facts["Ignored"] = ", ".join(f"'{name}'" for name in stored.others)
    facts["Values"] = quantity + ("" if options.quantity else judged)
    if is_complex:
        facts["Values"] += "; the complex coefficients h became power gains |h|^2"
    return values, quantity, facts, warnings


def _has_shape(array: np.ndarray) -> bool:
    return array.ndim == 4 and array.shape[-1] == 4 and array.size > 0


def _refuse_unless_table(path: Path, arrays: dict[str, np.ndarray], options: TraceOptions) -> None:
    titles = [key for name, array in arrays.items() for key in array.dtype.names or [name]]
    known = sum(role_of(title) is not None for title in titles) + len(link_places(titles))
    if known < 3 and not options.value_column:
        raise InputError(
            f"{path} holds {describe_arrays(arrays)}. It needs an array of shape {_SHAPE}, or "
            "vectors named like a table's columns: time, src, dst and rssi_dbm."
        )


def _check_array(path: Path, stored: StoredArray, options: TraceOptions) -> None:
    array, origin = stored.values, f"'{stored.name}' in {path}" if stored.name else path
    if array.dtype.kind not in "iufc":
        raise InputError(f"{origin} holds {array.dtype}, but gains are numbers. Save it as floats.")
    if not _has_shape(array):
        raise InputError(f"{origin} has shape {array.shape}. It needs {_SHAPE}.")
    if array.size > MAX_VALUES:
        raise InputError(
            f"{origin} holds {array.size:,} gains, over the limit of {MAX_VALUES:,}. "
            "Save a shorter stretch."
        )
    if array.dtype.kind != "c":
        return
    if options.quantity and options.quantity.endswith(("db", "dbm")):
        raise InputError(f"{origin} holds complex coefficients, not decibels. Drop --quantity.")
    if not stored.name and not array.imag.any():
        raise InputError(
            f"{origin} is complex without any imaginary part, so it may hold coefficients or "
            "powers. Save abs(h) ** 2 for coefficients, and h.real for powers."
        )


def _check_options(path: Path, shape: tuple[int, ...], options: TraceOptions) -> None:
    for field in fields(options):
        if field.name not in _ARRAY_OPTIONS and getattr(options, field.name) != field.default:
            option = field.name.replace("_", "-").replace("columns", "column")
            raise InputError(f"--{option} applies to tables, but {path} is an array. Drop it.")
    for name, size in (("primaries", shape[1]), ("secondaries", shape[2])):
        if getattr(options, name) not in (None, size):
            raise InputError(f"{path} has shape {shape}, and so {size} {name}. Drop --{name}.")


def _missing(stored: np.ndarray, codes: tuple[str, ...]) -> np.ndarray:
    silent = np.zeros(stored.shape, bool)
    for code in codes:
        silent |= np.isnan(stored) if code.lower() == "nan" else stored == to_number(code)
    return silent


def _quantity(path: Path, values: np.ndarray, options: TraceOptions, linear: bool) -> Quantity:
    """What the values are, where only one quantity gives a usable channel."""
    known = values[np.isfinite(values) & (values != 0)]
    typical = np.median(known) if known.size else 1.0
    if typical < 0:
        return "gain-db" if options.tx_power_dbm is None else "rssi-dbm"
    if typical < 0.01:
        return "gain-linear"
    if typical > 1000:
        return "gain-to-noise"
    if linear:
        raise InputError(
            f"{path}: the coefficients have a median power of {typical:.2g}, so they seem to lack "
            "the path loss. Multiply them by the square root of each link's mean gain."
        )
    raise InputError(
        f"{path}: the values do not show what the array holds. "
        f"Give --quantity, one of {', '.join(PLAUSIBLE)}."
    )


def _share_direct_gain(path: Path, values: np.ndarray) -> None:
    """Make pp the same for every secondary, if it differs by no more than float32's rounding."""
    direct = values[..., PP]
    differs = ~np.isclose(direct, direct[:, :, :1], rtol=1e-5, atol=0)
    if differs.any():
        t, m, n = np.unravel_index(differs.argmax(), differs.shape)
        raise InputError(
            f"{path}: entries [{t}, {m}, 0, 0] and [{t}, {m}, {n}, 0] differ, but both are the "
            f"gain of one primary link. The axes must be {_SHAPE}."
        )
    direct[:] = direct[:, :, :1]
