"""The quantities that a trace can hold: which values are plausible, and their gain in dB."""

import numpy as np

from wsp_env.traces.options import Quantity, TraceOptions

PLAUSIBLE: dict[Quantity, str] = {
    "rssi-dbm": "received power (above -170 dBm, below 0 dBm and below the transmit power)",
    "gain-db": "channel gain (above -200 dB and below 0 dB)",
    "loss-db": "path loss (above 0 dB and below 200 dB)",
    "gain-linear": "linear power gain (at least 0 and below 1)",
    "gain-to-noise": "gain over noise power (from 0 to 1e30 per watt)",
}
_MAX_CODES = 10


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


def cure_for(values: np.ndarray, bad: np.ndarray, quantity: Quantity) -> str:
    """The options that would make the `bad` values plausible, and leave something to replay."""
    codes, counts = np.unique(values[bad], return_counts=True)
    odd = bad & (values != codes[counts.argmax()]) if len(codes) > 1 else np.zeros_like(bad)
    mostly = bad.all() or odd.sum() > (~bad).sum()  # so not just one code that is common
    fits = [
        other
        for other in PLAUSIBLE
        if other != quantity and implausible(values, other, 0.0).mean() < min(0.5, bad.mean())
    ]
    if quantity == "rssi-dbm" and not implausible(values[bad], quantity, 0.0).any():
        return "No more can arrive than was sent: check the transmit power."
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


def doubts(values: np.ndarray, quantity: Quantity, options: TraceOptions) -> list[str]:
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
