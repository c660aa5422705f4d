"""The quantities that a trace can hold: which values are plausible, and their gain in dB."""

import numpy as np

from wsp_env.traces.options import Quantity

PLAUSIBLE: dict[Quantity, str] = {
    "rssi-dbm": "received power (above -170 dBm, below 0 dBm and below the transmit power)",
    "gain-db": "channel gain (above -200 dB and below 0 dB)",
    "loss-db": "path loss (above 0 dB and below 200 dB)",
    "gain-linear": "linear power gain (at least 0 and below 1)",
    "gain-to-noise": "gain over noise power (from 0 to 1e30 per watt)",
}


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
