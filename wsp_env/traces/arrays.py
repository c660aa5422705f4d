"""Ready-made (T, M, N, 4) arrays, as ray tracers export them."""

from dataclasses import fields
from pathlib import Path

import numpy as np

from wsp_env.errors import InputError
from wsp_env.files.numbers import to_number
from wsp_env.files.text import MAX_BYTES
from wsp_env.link import PP
from wsp_env.traces.options import Quantity, TraceOptions
from wsp_env.traces.quantities import PLAUSIBLE, implausible, to_gain_db, to_gain_to_noise

MAX_VALUES = MAX_BYTES // 8

_ARRAY_OPTIONS = {"primaries", "secondaries", "quantity", "tx_power_dbm", "noise_dbm", "missing"}


def is_array(path: Path) -> bool:
    """Whether the file is named or begins like a .npy file."""
    if path.suffix.lower() == ".npy":
        return True
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return file.read(6) == np.lib.format.MAGIC_PREFIX


def read_array(path: Path, options: TraceOptions, noise_dbm: float) -> tuple[np.ndarray, Quantity]:
    """The array as λ in 1/W, and the quantity that it held."""
    stored = _open(path)
    _check_options(path, stored.shape, options)
    values = np.array(stored, np.float64, order="C")
    silent = _missing(stored, options.missing)
    quantity = options.quantity or _quantity(path, values[~silent], options)
    if quantity == "rssi-dbm" and options.tx_power_dbm is None:
        raise InputError(f"{path} holds received powers. Give --tx-power-dbm.")
    if quantity.endswith(("db", "dbm")):
        silent |= values == (np.inf if quantity == "loss-db" else -np.inf)
    tx_dbm = options.tx_power_dbm or 0.0
    if (bad := implausible(values, quantity, tx_dbm) & ~silent).any():
        where = np.unravel_index(bad.argmax(), bad.shape)
        raise InputError(
            f"{path}: entry {list(map(int, where))} is {values[where]:g}, not a plausible "
            f"{PLAUSIBLE[quantity]}. If it stands for no signal, give --missing={stored[where]!s}. "
            "If the array holds something else, give --quantity."
        )
    values[silent] = 0
    if quantity != "gain-to-noise":
        values = to_gain_to_noise(to_gain_db(values, quantity, tx_dbm, noise_dbm), noise_dbm)
        values[silent] = 0
    _share_direct_gain(path, values)
    return values, quantity


def _open(path: Path) -> np.ndarray:
    """Map the file, so that its shape is checked before any of it is loaded."""
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, EOFError, OverflowError) as error:
        raise InputError(
            f"{path} is not a whole array of numbers ({error}). Save it again with numpy.save."
        ) from None
    if array.dtype.kind not in "iuf":
        cure = "Save abs(h) ** 2." if array.dtype.kind == "c" else "Save it as floats."
        raise InputError(f"{path} holds {array.dtype}, but power gains are real numbers. {cure}")
    if array.ndim != 4 or array.shape[-1] != 4 or not array.size:
        raise InputError(
            f"{path} has shape {array.shape}. It needs (subframes, primaries, secondaries, 4), "
            "with the last axis ordered pp, ps, sp, ss."
        )
    if array.size > MAX_VALUES:
        raise InputError(
            f"{path} holds {array.size:,} gains, over the limit of {MAX_VALUES:,}. "
            "Save a shorter stretch."
        )
    return array


def _check_options(path: Path, shape: tuple[int, ...], options: TraceOptions) -> None:
    for field in fields(options):
        if field.name not in _ARRAY_OPTIONS and getattr(options, field.name) != field.default:
            option = field.name.replace("_", "-")
            raise InputError(f"--{option} applies to tables, but {path} is an array. Drop it.")
    for name, size in (("primaries", shape[1]), ("secondaries", shape[2])):
        if getattr(options, name) not in (None, size):
            raise InputError(f"{path} has shape {shape}, and so {size} {name}. Drop --{name}.")


def _missing(stored: np.ndarray, codes: tuple[str, ...]) -> np.ndarray:
    silent = np.zeros(stored.shape, bool)
    for code in codes:
        silent |= np.isnan(stored) if code.lower() == "nan" else stored == to_number(code)
    return silent


def _quantity(path: Path, values: np.ndarray, options: TraceOptions) -> Quantity:
    """What the values are, where only one quantity gives a usable channel."""
    known = values[np.isfinite(values) & (values != 0)]
    typical = np.median(known) if known.size else 1.0
    if typical < 0:
        return "gain-db" if options.tx_power_dbm is None else "rssi-dbm"
    if typical < 0.01:
        return "gain-linear"
    if typical > 1000:
        return "gain-to-noise"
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
            "gain of one primary link. The axes must be (subframes, primaries, secondaries, 4), "
            "with the last ordered pp, ps, sp, ss."
        )
    direct[:] = direct[:, :, :1]
