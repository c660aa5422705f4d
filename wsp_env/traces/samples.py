"""From a table of measurements, K7 included, to clean samples in time order."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from wsp_env.errors import InputError
from wsp_env.files.numbers import BLANKS, decimal_mark, read_numbers
from wsp_env.files.table import Column, Table, name_key, read_table
from wsp_env.files.times import read_times
from wsp_env.traces.options import TX_POWER_RANGE_DBM, Quantity, TraceOptions
from wsp_env.traces.quantities import PLAUSIBLE, implausible, to_gain_db


def _spellings(stems: str, endings: str = "") -> list[str]:
    return [stem + ending for stem in stems.split() for ending in ["", *endings.split()]]


_VALUES: dict[Quantity, list[str]] = {
    "rssi-dbm": _spellings("rssi mean_rssi avg_rssi rssi_mean rss rx_power received_power", "dbm"),
    "gain-db": _spellings("gain path_gain channel_gain", "db"),
    "loss-db": [*_spellings("path_loss pl attenuation", "db"), "loss_db"],
    "gain-linear": ["gain_linear", "linear_gain"],
}
_NAMES = {
    "time": _spellings("time t timestamp ts datetime epoch", "s sec seconds ms us µs ns utc"),
    "date": ["date", "day"],
    "source": _spellings("source src tx from sender transmitter", "id node"),
    "destination": _spellings("destination dst dest rx to receiver", "id node"),
    "value": [name for names in _VALUES.values() for name in names],
    "channel": [*_spellings("channel channels ch"), *_spellings("frequency freq", "hz mhz ghz")],
    "transmit power": _spellings("tx_power transmit_power", "dbm"),
    "delivery ratio": ["pdr"],
}
_NAME_THEM = (
    "A trace needs a header with columns such as time, src, dst and rssi_dbm. Other names go in "
    "--time-column, --source-column, --destination-column and --value-column."
)
_MAX_CHANNELS = 1000
_ISOLATED_DB = 20  # an extreme value this far from every other one is probably a code


@dataclass(frozen=True)
class Samples:
    """One gain for each time, link and channel that was measured."""

    rows: pd.DataFrame  # time, source, destination, channel, gain_db; sorted in that order
    nodes: list[str]  # the names that source and destination index, in natural order
    channels: list[str]  # likewise; one empty name if the table has no channels
    in_seconds: bool
    facts: dict[str, str]
    warnings: list[str]


def read_samples(path: Path, options: TraceOptions, noise_dbm: float) -> Samples:
    """Read and check a table. The result does not depend on the order of its rows."""
    table = read_table(path, _names(options), cure=_NAME_THEM)
    columns = _columns(table, options)
    quantity = options.quantity or _quantity(columns["value"])
    values = _values(columns, options)
    heard = ~np.isnan(values)
    if not heard.any():
        raise InputError(f"{path}: every value in '{columns['value'].title}' is missing.")
    if not heard.all():
        columns = {role: column.keep(heard) for role, column in columns.items()}
        values = values[heard]
    tx_dbm, tx_origin = _tx_power(columns, options) if quantity == "rssi-dbm" else (0.0, "")
    _check(columns["value"], implausible(values, quantity, tx_dbm), quantity)
    decimal = options.decimal or decimal_mark([columns["value"], columns["time"]], table.separator)
    times = read_times(
        columns["time"], columns.get("date"), order=options.date_order, decimal=decimal
    )
    nodes, (source, destination) = _labels(columns["source"], columns["destination"])
    channels, (channel,) = _channels(columns.get("channel"))
    gain_db = to_gain_db(values, quantity, tx_dbm, noise_dbm)
    keys = {"time": times.values, "source": source, "destination": destination, "channel": channel}
    rows = pd.DataFrame({**keys, "gain_db": gain_db})[source != destination]
    unique = _one_per_time(rows, columns["value"], options)
    facts = {
        "Columns": ", ".join(f"{role} '{column.title}'" for role, column in columns.items()),
        "Values": quantity + tx_origin,
        "Rows": f"{len(heard):,} read, {len(unique):,} kept",
        "Set aside": f"{(~heard).sum():,} without a value, {len(rows) - len(unique):,} repeated, "
        f"{len(values) - len(rows):,} from a node to itself",
        "Time": " to ".join(
            columns["time"].cell(int(row)) for row in (times.values.argmin(), times.values.argmax())
        ),
    }
    warnings = _isolated(columns["value"], gain_db)
    if options.tx_power_dbm is not None and quantity != "rssi-dbm":
        warnings.append(f"--tx-power-dbm is not used, because the values are {quantity}.")
    return Samples(unique, nodes, channels, times.in_seconds, facts, warnings)


def label(text: str) -> str:
    """A node's or channel's name. Exports often write the whole number 7 as 7.0."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text.strip())


def _given(options: TraceOptions) -> dict[str, str]:
    roles = ("time", "source", "destination", "value", "channel")
    return {role: name for role in roles if (name := getattr(options, f"{role}_column"))}


def _names(options: TraceOptions) -> dict[str, list[str]]:
    given = _given(options)
    taken = set(map(name_key, given.values()))
    if len(taken) < len(given):
        raise InputError("Two options name the same column. Give each role its own.")
    usual = {
        role: [name for name in names if name_key(name) not in taken]
        for role, names in _NAMES.items()
    }
    return usual | {role: [name] for role, name in given.items()}


def _columns(table: Table, options: TraceOptions) -> dict[str, Column]:
    for role, name in _given(options).items():
        table.require(role, f"Check the spelling of --{role}-column '{name}'.")
    columns = dict(table.columns)
    if "date" in columns and "time" not in columns:
        columns["time"] = columns.pop("date")
    elif options.time_column and ":" not in columns["time"].cell(0):
        columns.pop("date", None)
    for role in ("time", "source", "destination", "value"):
        if role not in columns:
            table.require(role, f"Name it with --{role}-column.")
    return {role: columns[role] for role in _NAMES if role in columns}


def _quantity(column: Column) -> Quantity:
    for quantity, names in _VALUES.items():
        if name_key(column.title) in map(name_key, names):
            return quantity
    raise InputError(
        f"{column.path}: the name '{column.title}' does not say what the column holds. "
        f"Give --quantity, one of {', '.join(PLAUSIBLE)}."
    )


def _values(columns: dict[str, Column], options: TraceOptions) -> np.ndarray:
    """The value column, with NaN where nothing was measured."""
    cure = "If it stands for a missing value, give it in --missing."
    values = read_numbers(columns["value"], thousands=False, missing=options.missing, cure=cure)
    if "delivery ratio" in columns:  # with no packet received, the RSSI is a placeholder
        ratio = columns["delivery ratio"]
        nothing = [bool(re.fullmatch(r"0+([.,]0*)? ?%?", text)) for text in ratio.texts]
        values[np.array(nothing)[ratio.codes]] = np.nan
    return values


def _tx_power(columns: dict[str, Column], options: TraceOptions) -> tuple[np.ndarray | float, str]:
    """The power that the RSSI was measured with, in dBm, and where it comes from."""
    given, column = options.tx_power_dbm, columns.get("transmit power")
    if column is None:
        if given is None:
            raise InputError(
                f"{columns['value'].path} holds received powers, which give gains only with the "
                "power that was sent. Give --tx-power-dbm."
            )
        return given, f", sent at {given:g} dBm"
    powers = read_numbers(column, thousands=False)
    low, high = TX_POWER_RANGE_DBM
    column.reject((powers < low) | (powers > high), f"is not between {low} and {high} dBm.")
    if given is not None:
        column.reject(powers != given, "differs from --tx-power-dbm. Drop the option or column.")
    return powers, f", sent at the dBm in '{column.title}'"


def _check(column: Column, bad: np.ndarray, quantity: Quantity) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise column.error(
            row,
            f"is not a plausible {PLAUSIBLE[quantity]}; {bad.sum():,} of {len(bad):,} rows are "
            f"not. If it stands for a missing value, give --missing={column.cell(row)[:20]}. "
            "If the column holds something else, give --quantity.",
        )


def _isolated(column: Column, gain_db: np.ndarray) -> list[str]:
    """Warn of a code inside the plausible range, such as an RSSI of -128 dBm."""
    levels = np.unique(gain_db[np.isfinite(gain_db)])
    ends = [(levels[0], levels[1]), (levels[-1], levels[-2])] if len(levels) > 2 else []
    rows = [int((gain_db == end).argmax()) for end, near in ends if abs(end - near) > _ISOLATED_DB]
    return [
        f"The value {column.cell(row)} (line {column.lines[row]}) is over {_ISOLATED_DB} dB from "
        f"all others. If it stands for a missing value, give --missing={column.cell(row)}."
        for row in rows
    ]


def _labels(*columns: Column) -> tuple[list[str], list[np.ndarray]]:
    """The names in these columns, in natural order, and each cell's place among them."""
    for column in columns:
        blank = np.array([not text for text in column.texts])
        column.reject(blank[column.codes], "needs a name. Fill it in, or remove the row.")
    labels = [[label(text) for text in column.texts] for column in columns]
    names = sorted(
        {name for part in labels for name in part},
        key=lambda name: (re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name),
    )
    places = {name: place for place, name in enumerate(names)}
    return names, [
        np.array([places[name] for name in part], np.int32)[column.codes]
        for part, column in zip(labels, columns, strict=True)
    ]


def _channels(column: Column | None) -> tuple[list[str], list[np.ndarray]]:
    if column is None or {text.casefold() for text in column.texts} <= BLANKS:
        return [""], [np.zeros((), np.int32)]
    if len(column.texts) > _MAX_CHANNELS:
        raise InputError(
            f"{column.path}: the column '{column.title}' names over {_MAX_CHANNELS:,} channels. "
            "If it holds something else, rename or remove it."
        )
    return _labels(column)


def _one_per_time(rows: pd.DataFrame, column: Column, options: TraceOptions) -> pd.DataFrame:
    """Merge the rows that share a time, link and channel. The index is the row in `column`."""
    rows = rows.iloc[np.lexsort([rows[name] for name in reversed(rows.columns)])]
    same = {name: rows[name].eq(rows[name].shift()).to_numpy() for name in rows}
    same_gain = same.pop("gain_db")
    repeat = np.all(list(same.values()), axis=0)
    if options.repeats == "mean":
        means = rows["gain_db"].groupby(np.cumsum(~repeat)).mean()
        return rows[~repeat].assign(gain_db=means.to_numpy())
    if (clash := repeat & ~same_gain).any():
        first, second = sorted(rows.index[clash.argmax() - 1 : clash.argmax() + 1])
        raise column.error(
            second,
            f"differs from line {column.lines[first]}, which has the same time and link. If they "
            "are on different channels, give --channel-column; to average them, --repeats mean.",
        )
    return rows[~repeat]
