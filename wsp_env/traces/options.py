"""What a user can say about a trace."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, get_args

from wsp_env.checks import whole_number
from wsp_env.errors import InputError, unknown
from wsp_env.files.numbers import Decimal
from wsp_env.files.times import DateOrder

Quantity = Literal["rssi-dbm", "gain-db", "loss-db", "gain-linear", "gain-to-noise"]
Repeats = Literal["refuse", "mean"]
Ids = Literal["shared", "separate"]
Relay = Literal["sr", "st"]

DEFAULT_NOISE_DBM = -100.0  # thermal noise in 2 MHz, with a noise figure of 11 dB
TX_POWER_RANGE_DBM = (-60, 90)


@dataclass(frozen=True)
class TraceOptions:
    """The options of `wsp trace`, under the same names. Its --help describes each."""

    primaries: int | None = None
    secondaries: int | None = None
    nodes: tuple[str, ...] = ()
    quantity: Quantity | None = None
    tx_power_dbm: float | None = None
    noise_dbm: float | None = None
    missing: tuple[str, ...] = ()
    time_column: str | None = None
    source_column: str | None = None
    destination_column: str | None = None
    value_column: str | None = None
    channel_column: str | None = None
    channels: tuple[str, ...] = ()
    hold: int | None = None
    reciprocal: bool = False
    repeats: Repeats = "refuse"
    date_order: DateOrder | None = None
    decimal: Decimal | None = None
    where: tuple[str, ...] = ()
    ignore_columns: tuple[str, ...] = ()
    snr_column: str | None = None
    valid_column: str | None = None
    ids: Ids | None = None
    sheet: str | None = None
    variable: str | None = None
    relay: Relay = "sr"

    def __post_init__(self) -> None:
        for name, least in (("primaries", 1), ("secondaries", 1), ("hold", 0)):
            if getattr(self, name) is not None:
                whole_number(f"--{name}", getattr(self, name), least)
        if isinstance(self.where, Mapping):
            object.__setattr__(self, "where", [f"{k}={v}" for k, v in self.where.items()])
        for name in ("nodes", "missing", "channels", "where", "ignore_columns"):
            if isinstance(getattr(self, name), str):
                raise InputError(f"{name} must be a tuple of strings, not one string.")
            object.__setattr__(self, name, tuple(map(str, getattr(self, name))))
        _within("--tx-power-dbm", self.tx_power_dbm, *TX_POWER_RANGE_DBM)
        _within("--noise-dbm", self.noise_dbm, -220, -20)
        _among("quantity", self.quantity, Quantity)
        _among("rule for repeats", self.repeats, Repeats)
        _among("choice of --ids", self.ids, Ids)
        _among("relay", self.relay, Relay)
        _among("date order", self.date_order, DateOrder)
        _among("decimal mark", self.decimal, Decimal)


def _within(option: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise InputError(f"{option} must lie between {low} and {high} dBm, not {value:g}.")


def _among(kind: str, value: str | None, choices: object) -> None:
    if value is not None and value not in get_args(choices):
        raise unknown(kind, value, get_args(choices))
