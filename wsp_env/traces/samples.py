"""From a log's columns to clean samples in time order."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wsp_env.errors import InputError
from wsp_env.files.columns import Column
from wsp_env.files.numbers import decimal_mark, read_numbers, to_number
from wsp_env.files.times import read_times
from wsp_env.traces import anomalies, column_names, corrections, node_names
from wsp_env.traces.k7 import on_every_channel
from wsp_env.traces.log import Log
from wsp_env.traces.options import TX_POWER_RANGE_DBM, Quantity, TraceOptions
from wsp_env.traces.quantities import (
    PLAUSIBLE,
    check_name,
    cure_for_implausible,
    implausible,
    quantity_warnings,
    to_gain_db,
)


@dataclass(frozen=True)
class Samples:
    """One gain for each time, link and channel that was measured; -inf for a dead link."""

    rows: pd.DataFrame  # time, source, destination, channel, gain_db; sorted in that order
    nodes: list[str]  # the names that source and destination index, in natural order
    channels: list[str]  # likewise; one empty name if the table has no channels
    in_seconds: bool
    quantity: Quantity  # what the log held
    facts: dict[str, str]
    warnings: list[str]


def to_samples(log: Log, options: TraceOptions, noise_dbm: float) -> Samples:
    """Check a log's measurements. The result does not depend on the order of its rows."""
    quantity = _quantity(log.columns, options)
    _drop_invalid(log)
    _drop_broadcasts(log, options)
    values, dead = _values(log, quantity, options)
    columns, alive = log.columns, ~dead
    tx_dbm, tx_origin = _tx_power(columns, alive, options) if quantity == "rssi-dbm" else (0.0, "")
    bad = implausible(values, quantity, tx_dbm) & alive
    gain_db = to_gain_db(np.where(bad, np.nan, values), quantity, tx_dbm, noise_dbm)
    nodes, ends = _ends(log, gain_db, options)
    linked = (ends["source"] != ends["destination"]).to_numpy()
    _check(columns["value"], values, bad & linked, alive & linked, quantity)
    log.warnings += anomalies.missing_value_codes(
        columns["value"], values, np.where(linked, gain_db, np.nan)
    )
    gain_db[alive] += _noise_correction_db(log, alive, quantity, options)
    gain_db[dead] = -np.inf
    decimal = options.decimal or decimal_mark([columns["value"], columns["time"]], log.separator)
    times = read_times(
        columns["time"], columns.get("date"), order=options.date_order, decimal=decimal
    )
    listed = log.k7_channels
    asked = listed and [
        name for name in map(node_names.clean_name, options.channels) if name in listed
    ]
    channels, channel = node_names.number_channels(columns.get("channel"), asked)
    keys = {"time": times.values, **dict(ends), "channel": channel}
    samples = pd.DataFrame({**keys, "gain_db": gain_db})[linked]
    if samples.empty:
        raise InputError(
            f"{columns['value'].path}: every row goes from a node to itself. If senders and "
            "receivers are numbered separately, give --ids separate."
        )
    clock = anomalies.clock_going_back(samples, columns["time"], log.read_ignored)
    log.warnings += clock + anomalies.far_above_their_link(
        samples, columns["value"], log.read_ignored
    )
    if anywhere := int((samples["channel"] < 0).sum()):
        samples = on_every_channel(samples, channels, columns["value"].path)
        log.facts["No channel"] = f"{anywhere:,} rows, which count on every channel"
    unique = _one_per_time(samples, columns["value"], log, options, clock)
    log.set_aside["repeated"] = len(samples) - len(unique)
    log.set_aside["from a node to itself"] = int((~linked).sum())
    first, last = (int(row) for row in (times.values.argmin(), times.values.argmax()))
    facts = {
        "Columns": ", ".join(f"{use} {titles}" for use, titles in log.described.items()),
        "Ignored": ", ".join(f"'{title}'" for title in log.ignored) or "no column",
        "Values": quantity + tx_origin,
        **log.facts,
        "Rows": f"{log.read:,} read, {unique.index.nunique():,} kept",
        "Set aside": ", ".join(f"{count:,} {why}" for why, count in log.set_aside.items()),
        "Time": f"{columns['time'].cell(first)} to {columns['time'].cell(last)}",
    }
    warnings = [*log.warnings, *times.warnings, *node_names.lookalike_warnings("node", nodes)]
    warnings += node_names.lookalike_warnings("channel", channels)
    warnings += quantity_warnings(values[alive], quantity, options)
    return Samples(unique, nodes, channels, times.in_seconds, quantity, facts, warnings)


def _quantity(columns: dict[str, Column], options: TraceOptions) -> Quantity:
    """What the values are, which their names must agree with."""
    column = columns["value"]
    quantity = options.quantity or column_names.quantity_of(column.title)
    if column.titles is None:
        check_name(column.path, column.title, quantity)
    else:  # a column for each link
        quantity = quantity or (None if options.tx_power_dbm is None else "rssi-dbm")
        nodes = " ".join([*columns["source"].texts, *columns["destination"].texts])
        node_words = set(re.split(r"[\W_]+", nodes))
        for title in pd.unique(column.titles):
            check_name(column.path, title, quantity, node_words)
    if quantity:
        return quantity
    choices = f"--quantity, one of {', '.join(PLAUSIBLE)}"
    if column.titles is None:
        raise InputError(
            f"{column.path}: the name '{column.title}' does not say what the column holds. "
            f"Give {choices}."
        )
    raise InputError(
        f"{column.path}: the links' names do not say what they hold. For received powers "
        f"give --tx-power-dbm, and otherwise {choices}."
    )


def _drop_invalid(log: Log) -> None:
    """Damaged packets go first, as any of their cells may be damaged too."""
    for role in log.of_role("validity"):
        column = log.columns[role]
        failed, warnings = corrections.failed_rows(column, log.columns["value"])
        log.warnings += warnings
        if failed is None:
            log.ignore(role)
        else:
            log.drop(failed, f"failed by '{column.title}' (--ignore-column keeps them)")
    if log.k7_channels is not None:
        source, destination = (log.columns[end] for end in ("source", "destination"))
        unnamed = source.where(node_names.is_blank) | destination.where(node_names.is_blank)
        if unnamed.any():
            log.drop(unnamed, "without a source or destination")


def _drop_broadcasts(log: Log, options: TraceOptions) -> None:
    destination = log.columns["destination"]
    broadcast = node_names.broadcast_rows(log.columns["source"], destination, options.nodes)
    if not broadcast.any():
        return
    ignored = ", ".join(log.ignored[:20]) or "none"
    problem = destination.error(
        int(broadcast.argmax()),
        "is a broadcast address, so the row does not say which radio heard the packet. If another "
        f"column does, give --destination-column (the ignored columns: {ignored}). If the "
        "address is a radio's, name it in --nodes.",
    )
    if broadcast.all():
        raise problem
    log.warnings.append(f"{broadcast.sum():,} rows are set aside. {problem}")
    log.drop(broadcast, "sent to a broadcast address")


def _values(log: Log, quantity: Quantity, options: TraceOptions) -> tuple[np.ndarray, np.ndarray]:
    """The values, and the dead links, whose own value is a placeholder and becomes NaN."""
    column = log.columns["value"]
    dead = np.zeros(len(column.codes), bool)
    ratios = [log.columns[role] for role in log.of_role("delivery ratio")]
    for ratio in ratios:
        dead |= corrections.dead_rows(ratio)
    if dead.all():
        raise ratios[0].error(
            0,
            "marks a dead link, as every row does. If the column was not filled in, give "
            f"--ignore-column '{ratios[0].title}'.",
        )
    if dead.any():
        column = column.keep(~dead)
        log.facts["Dead links"] = (
            f"{dead.sum():,} samples have a delivery ratio of 0 in '{ratios[0].title}', and so "
            "gain 0 (--ignore-column turns this off)"
        )
    cure = "If it stands for a missing value, give it in --missing."
    if all(np.isnan(to_number(text)) for text in column.texts[:100]):
        cure = "Each row needs one plain number, without a unit."
    values = np.full(len(dead), np.nan)
    decimal, thousands = None, quantity == "gain-to-noise"  # no other quantity reaches 1,000
    if thousands:
        decimal = options.decimal or decimal_mark([column, log.columns["time"]], log.separator)
    values[~dead] = read_numbers(
        column, decimal, thousands=thousands, missing=options.missing, cure=cure
    )
    if np.isnan(values).all():
        raise InputError(f"{column.path}: every value in '{column.title}' is missing.")
    lost = np.isnan(values) & ~dead
    log.drop(lost, "without a value")
    return values[~lost], dead[~lost]


def _tx_power(
    columns: dict[str, Column], alive: np.ndarray, options: TraceOptions
) -> tuple[np.ndarray | float, str]:
    """The power that the RSSI was measured with, in dBm, and where it comes from."""
    given, column = options.tx_power_dbm, columns.get("transmit power")
    if column is None:
        if given is None:
            raise InputError(
                f"{columns['value'].path} holds received powers, which give gains only with the "
                "power that was sent. Give --tx-power-dbm."
            )
        return given, f", sent at {given:g} dBm"
    column = column if alive.all() else column.keep(alive)
    powers = read_numbers(column, thousands=False)
    low, high = TX_POWER_RANGE_DBM
    column.reject((powers < low) | (powers > high), f"is not between {low} and {high} dBm.")
    if given is not None:
        column.reject(
            powers != given,
            "differs from --tx-power-dbm. Drop the option, or give --ignore-column.",
        )
    every = np.zeros(len(alive))
    every[alive] = powers
    return every, f", sent at the dBm in '{column.title}'"


def _ends(log: Log, gain_db: np.ndarray, options: TraceOptions) -> tuple[list[str], pd.DataFrame]:
    """The nodes, and each row's source and destination among them."""

    def numbered(*columns: Column) -> tuple[list[str], pd.DataFrame]:
        nodes, (source, destination) = node_names.number_names(*columns)
        return nodes, pd.DataFrame({"source": source, "destination": destination})

    source, destination = log.columns["source"], log.columns["destination"]
    nodes, ends = numbered(source, destination)
    separate, sign = options.ids == "separate", "--ids says so"
    if options.ids is None and log.k7_channels is None:
        separate, sign = node_names.ids_count_separately(source, destination, ends, gain_db)
        if sign and not separate:
            log.warnings.append(
                f"Some {sign}. They are set aside. If senders and receivers are numbered "
                "separately, give --ids separate."
            )
    if not separate:
        return nodes, ends
    nodes, ends = numbered(*node_names.with_separate_ids(source, destination))
    log.warnings.append(
        f"'{source.title}' and '{destination.title}' count separately, as {sign}: that makes "
        f"{len(nodes):,} radios. If one id is one radio in both, give --ids shared."
    )
    return nodes, ends


def _check(
    column: Column, values: np.ndarray, bad: np.ndarray, among: np.ndarray, quantity: Quantity
) -> None:
    if bad.any():
        raise column.error(
            int(bad.argmax()),
            f"is not a plausible {PLAUSIBLE[quantity]}; {bad.sum():,} of {among.sum():,} rows are "
            f"not. {cure_for_implausible(values[among], bad[among], quantity, column.title)}",
        )


def _noise_correction_db(
    log: Log, alive: np.ndarray, quantity: Quantity, options: TraceOptions
) -> np.ndarray | float:
    if (column := log.columns.get("SNR")) is None:
        return 0.0
    if quantity != "rssi-dbm" or (
        column_names.excludes_noise(log.columns["value"].title) and not options.snr_column
    ):
        log.ignore("SNR")
        if options.snr_column:
            log.warnings.append(f"--snr-column is not used, because the values are {quantity}.")
        return 0.0
    if (unit := column_names.unit_of(column.title) or "dB").lower() not in ("db", "dbm"):
        raise InputError(
            f"{column.path}: the name '{column.title}' gives the unit {unit}, but an SNR is read "
            "in dB. Convert it, or give --ignore-column in place of --snr-column."
        )
    correction, warnings = corrections.noise_correction_db(column.keep(alive))
    log.warnings += warnings
    log.facts["SNR"] = (
        f"RSSI is corrected for noise with '{column.title}': lowered by a median of "
        f"{abs(np.median(correction)):.1f} dB, at most {abs(correction.min()):.1f} "
        "(--ignore-column turns this off)"
    )
    return correction


def _one_per_time(
    rows: pd.DataFrame, column: Column, log: Log, options: TraceOptions, clock: list[str]
) -> pd.DataFrame:
    """Merge the rows that share a time, link and channel. The index is the row in `column`."""
    rows = rows.sort_values(list(rows.columns))
    repeat = rows.duplicated(["time", "source", "destination", "channel"]).to_numpy()
    if options.repeats == "mean":
        heard = rows["gain_db"].replace(-np.inf, np.nan)  # dead only if all repeats are
        means = heard.groupby(np.cumsum(~repeat)).mean().fillna(-np.inf)
        return rows[~repeat].assign(gain_db=means.to_numpy())
    if (clash := repeat & rows["gain_db"].ne(rows["gain_db"].shift()).to_numpy()).any():
        first, second = sorted(rows.index[clash.argmax() - 1 : clash.argmax() + 1])
        cure = "To average them, give --repeats mean."
        if log.ignored:
            option = "--where" if "channel" in log.columns else "--channel-column or --where"
            cure += f" If another column tells them apart, give {option}."
        cure = clock[0] if clock else cure
        raise column.error(
            second, f"differs from {column.place(first)}, which has the same time and link. {cure}"
        )
    return rows[~repeat]
