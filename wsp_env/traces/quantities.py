"""The quantities that a trace can hold: which values are plausible, and their gain in dB."""

import re
from collections.abc import Container
from pathlib import Path

import numpy as np

from wsp_env.errors import InputError
from wsp_env.traces.column_names import is_ratio_to_noise, unit_of
from wsp_env.traces.options import Quantity, TraceOptions

PLAUSIBLE: dict[Quantity, str] = {
    "rssi-dbm": "received power (above -170 dBm, below 0 dBm and below the transmit power)",
    "gain-db": "channel gain (above -200 dB and below 0 dB)",
    "loss-db": "path loss (above 0 dB and below 200 dB)",
    "gain-linear": "linear power gain (at least 0 and below 1)",
    "gain-to-noise": "gain over noise power (from 0 to 1e30 per watt)",
}
# The units that a name may state for each quantity. Loggers often write dB for dBm.
_UNITS: dict[Quantity, tuple[str, ...]] = {
    "rssi-dbm": ("dbm", "dbmw", "db"),
    "gain-db": ("db",),
    "loss-db": ("db",),
    "gain-linear": ("lin", "linear"),
    "gain-to-noise": ("lin", "linear"),
}
_MAX_CODES = 10


def check_name(
    path: Path | str, name: str, quantity: Quantity | None, node_words: Container[str] = ()
) -> None:
    """Refuse values whose name says that they are an SNR, or in another unit than `quantity`.

    `node_words` are parts of the nodes' names. They mean nothing else in a name such as V->W.
    """
    meaning = re.sub(r"[^\W_]+", lambda word: "x" if word[0] in node_words else word[0], name)
    fitting = _fitting_quantities(meaning)
    linear = "gain-to-noise" in fitting
    if is_ratio_to_noise(meaning) and not (linear and quantity == "gain-to-noise"):
        raise InputError(
            f"{path}: '{name}' is an SNR or a ratio like it, which is no gain, loss or received "
            "power. Add the power of the noise and any interference, in dBm, to its values in dB. "
            "That gives the received power: name it rssi_dbm, and give --tx-power-dbm."
            + " If it is a linear ratio with 1 W sent, give --quantity gain-to-noise."
            * linear
        )
    if not fitting or quantity not in (None, *fitting):
        cure = "Convert the values to dBm (dBW + 30, or 10 log10 of mW) and name them rssi_dbm"
        cure = f"Give --quantity {' or '.join(fitting)}" if fitting else cure
        raise InputError(
            f"{path}: the name '{name}' gives the unit {unit_of(meaning)}, so its values cannot be "
            f"read as {quantity or 'they are'}. {cure}. If the name is wrong, correct it."
        )


def _fitting_quantities(name: str) -> list[Quantity]:
    unit = unit_of(name)
    return [quantity for quantity in _UNITS if not unit or unit.lower() in _UNITS[quantity]]


def implausible(values: np.ndarray, quantity: Quantity, tx_dbm: np.ndarray | float) -> np.ndarray:
    """Where no passive channel gives this value. Loggers write such values for "not heard"."""
    if quantity == "gain-linear":
        return ~((values >= 0) & (values < 1))
    if quantity == "gain-to-noise":
        return ~((values >= 0) & (values <= 1e30))
    if quantity == "rssi-dbm":
        return ~((values > -170) & (values < np.minimum(tx_dbm, 0)))
    loss = values if quantity == "loss-db" else -values
    return ~((loss > 0) & (loss < 200))


def cure_for_implausible(values: np.ndarray, bad: np.ndarray, quantity: Quantity, name: str) -> str:
    """The options that would make the `bad` values plausible, and leave something to replay."""
    codes, counts = np.unique(values[bad], return_counts=True)
    odd = bad & (values != codes[counts.argmax()]) if len(codes) > 1 else np.zeros_like(bad)
    mostly = bad.all() or odd.sum() > (~bad).sum()  # so not just one code that is common
    fits = [
        other
        for other in _fitting_quantities(name)
        if other != quantity and implausible(values, other, 0.0).mean() < min(0.5, bad.mean())
    ]
    if quantity == "rssi-dbm" and not implausible(values[bad], quantity, 0.0).any():
        return "No more can arrive than was sent: check the transmit power."
    for bits in (8, 16, 32) if quantity == "rssi-dbm" and (mostly or len(codes) > 3) else ():
        if codes[0] >= 0 and 2 ** (bits - 1) <= codes[-1] < 2**bits:
            return (
                f"Values from {2 ** (bits - 1)} to {2**bits - 1} look like raw register bytes. "
                f"Convert them to dBm as the radio's data sheet says: often, subtract {2**bits} "
                "and add an offset."
            )
    if mostly and fits:
        meant = "gain-db" if "gain-db" in fits else fits[0]
        sign = " If they are received powers, convert them to dBm." * (quantity == "rssi-dbm")
        return f"If the values are each a {PLAUSIBLE[meant]}, give --quantity {meant}.{sign}"
    if mostly:
        return "Check that these are the right values, and their unit."
    if len(codes) > _MAX_CODES:
        return "Correct or remove them."
    listed = ",".join(str(code).removesuffix(".0") for code in codes)
    return f"If that stands for a missing value, give --missing={listed}."


def quantity_warnings(values: np.ndarray, quantity: Quantity, options: TraceOptions) -> list[str]:
    """Warn of options that this quantity leaves unused, and of losses that look like ratios."""
    warnings = []
    if options.noise_dbm is not None and quantity == "gain-to-noise":
        warnings.append("--noise-dbm is not used, because the values already include the noise.")
    if options.tx_power_dbm is not None and quantity != "rssi-dbm":
        warnings.append(f"--tx-power-dbm is not used, because the values are {quantity}.")
    if quantity == "loss-db" and look_linear(values):
        warnings.append(
            "The path losses are read as dB, but most are below 1. If they are power ratios, "
            "give --quantity gain-linear."
        )
    return warnings


def look_linear(losses: np.ndarray) -> bool:
    """Whether path losses are ratios such as d^-3.8, as no radio link loses under 1 dB."""
    return bool(np.count_nonzero((losses >= 0) & (losses < 1)) > losses.size / 2)


def to_gain_db(
    values: np.ndarray, quantity: Quantity, tx_dbm: np.ndarray | float, noise_dbm: float
) -> np.ndarray:
    """The channel's power gain in dB, which is -inf where there is no signal."""
    if quantity == "rssi-dbm":
        return values - tx_dbm
    if quantity in ("gain-db", "loss-db"):
        return values if quantity == "gain-db" else -values
    with np.errstate(divide="ignore"):
        return 10 * np.log10(values) + (noise_dbm - 30 if quantity == "gain-to-noise" else 0)


def to_gain_to_noise(gain_db: np.ndarray, noise_dbm: float) -> np.ndarray:
    """λ = gain / noise power, in 1/W."""
    return 10 ** ((gain_db - noise_dbm + 30) / 10)
