"""`wsp trace`."""

from __future__ import annotations

import shlex
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from wsp_env.files import check_targets

if TYPE_CHECKING:
    import numpy as np

    from wsp_env import Scenario
    from wsp_env.traces import Trace

_BLOCK = 100_000  # pairs allocated at a time


def _network(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Network")


def _reading(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Reading the file")


def trace(
    context: typer.Context,
    file: Annotated[
        Path,
        typer.Argument(
            help="A log of measurements (K7, CSV, JSON or a workbook), or an array of gains (.npy, "
            ".npz or .mat)."
        ),
    ],
    out: Annotated[
        Path,
        typer.Option(
            help="The scenario file to write, such as lab.toml. The gains are saved beside it."
        ),
    ],
    force: Annotated[
        bool, typer.Option("--force", help="Replace the scenario and its gains if they exist.")
    ] = False,
    train_share: Annotated[
        float | None,
        typer.Option(
            help="The share of the trace, from its start, to keep for training, such as 0.7. "
            "Evaluation uses the rest. Default: both use the whole trace."
        ),
    ] = None,
    subframes: Annotated[
        int | None,
        typer.Option(
            help="The number of subframes in an episode. Default: half of the trace, and at most "
            "100."
        ),
    ] = None,
    primaries: Annotated[
        int | None, _network("How many primary links to take from a log. Default: 1.")
    ] = None,
    secondaries: Annotated[
        int | None, _network("How many secondary links to take from a log. Default: 1.")
    ] = None,
    nodes: Annotated[
        list[str] | None,
        _network(
            "The radios to use, separated by commas. List each primary's transmitter and "
            "receiver, and then each secondary's. Default: the radios among which the most of "
            "the needed links were heard."
        ),
    ] = None,
    relay: Annotated[
        Literal["sr", "st"],
        _network("The secondary's node that relays: its receiver (sr) or its transmitter (st)."),
    ] = "sr",
    channels: Annotated[
        list[str] | None,
        _network("Use only these frequency channels, as in 11,15. Default: all of them."),
    ] = None,
    hold: Annotated[
        int | None,
        _network(
            "For how many subframes a link keeps its last sample when later ones are lost. "
            "After that its gain is 0. Default: no limit."
        ),
    ] = None,
    reciprocal: Annotated[
        bool, _network("If a link was never heard, give it the gains of the opposite direction.")
    ] = False,
    tx_power_dbm: Annotated[
        float | None,
        _reading(
            "The transmit power during the measurement, in dBm. It is needed to turn an RSSI "
            "into a gain."
        ),
    ] = None,
    noise_dbm: Annotated[
        float | None,
        _reading(
            "The receivers' noise power, in dBm. Default: -100, which is thermal noise in 2 "
            "MHz with a noise figure of 11 dB."
        ),
    ] = None,
    quantity: Annotated[
        Literal["rssi-dbm", "gain-db", "loss-db", "gain-linear", "gain-to-noise"] | None,
        _reading(
            "What the values are, if the file does not show it. gain-to-noise is the linear "
            "gain over the noise power, in 1/W."
        ),
    ] = None,
    missing: Annotated[
        list[str] | None,
        _reading("The codes that your logger writes when it has no value, as in 127,-200."),
    ] = None,
    time_column: Annotated[str | None, _reading("The name of the column of times.")] = None,
    source_column: Annotated[str | None, _reading("The name of the column of senders.")] = None,
    destination_column: Annotated[
        str | None, _reading("The name of the column of receivers.")
    ] = None,
    value_column: Annotated[
        str | None, _reading("The name of the column of RSSI, gain or path loss.")
    ] = None,
    channel_column: Annotated[
        str | None, _reading("The name of the column of frequency channels.")
    ] = None,
    snr_column: Annotated[
        str | None,
        _reading(
            "The name of the column of SNRs in dB, which are used to take the noise out of "
            "the RSSI."
        ),
    ] = None,
    valid_column: Annotated[
        str | None,
        _reading(
            "The name of the column that is 0 or false for a damaged packet. Those rows are "
            "left out."
        ),
    ] = None,
    ignore_column: Annotated[
        list[str] | None,
        _reading(
            "Columns not to use. For example, crc,snr turns off the CRC check and the "
            "correction by SNR."
        ),
    ] = None,
    where: Annotated[
        list[str] | None,
        _reading(
            "Keep only the rows that meet a condition, such as sf=7. You can also compare "
            "with !=, <, <=, > and >=. May be repeated."
        ),
    ] = None,
    ids: Annotated[
        Literal["shared", "separate"] | None,
        _reading(
            "Whether a sender and a receiver with the same id are one radio (shared) or two "
            "(separate). Default: shared, unless the columns have names like cell and IMSI, "
            "or the log regularly has plausible rows from an id to itself."
        ),
    ] = None,
    sheet: Annotated[str | None, _reading("The sheet to read, if the file is a workbook.")] = None,
    variable: Annotated[
        str | None, _reading("The name of the array to read from a .mat or .npz file.")
    ] = None,
    repeats: Annotated[
        Literal["refuse", "mean"],
        _reading(
            "What to do if one link has different values at the same time: refuse the file, "
            "or take their mean in dB."
        ),
    ] = "refuse",
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        _reading("The order of day, month and year in dates such as 01/02/2024."),
    ] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None,
        _reading("The file's decimal mark, if a number such as 1,250 could be read in two ways."),
    ] = None,
) -> None:
    """Turn measured or ray-traced channels into a scenario that replays them.

    A log has one measurement in each row, and its columns are recognised by their
    names. The time can be called time, timestamp, datetime or t, or be split into
    date and time. The sender can be src, tx, from or devEUI, and the receiver
    dst, rx, to or gateway. The value can be rssi, gain_db, path_loss or
    gain_linear. Optional columns are channel or frequency, tx_power, pdr or prr,
    snr, and crc, valid or crc_error. For other names, use options such as
    --time-column.

    An array has the shape (subframes, primaries, secondaries, 4), for the hops
    pp, ps, sp and ss. Without --quantity, its meaning is judged from its name, or
    else from the median of its non-zero values. A negative median means gain-db,
    or rssi-dbm if you give --tx-power-dbm. A positive median below 0.01 means
    gain-linear, and one above 1,000 means gain-to-noise. In an array, a linear 0,
    -inf dB and any --missing code (which may be nan) mean that there is no
    signal.
    """
    from wsp_env import load_scenario
    from wsp_env.traces import TraceOptions, read_trace, save_scenario, scenario_files

    array, _ = scenario_files(out)
    check_targets([out, array], file, force)
    given: dict[str, Any] = context.params | {"ignore_columns": ignore_column, "where": where or ()}
    for name in ("nodes", "missing", "channels", "ignore_columns"):  # repeated, or with commas
        given[name] = [item.strip() for value in given[name] or () for item in value.split(",")]
    options = TraceOptions(**{field.name: given[field.name] for field in fields(TraceOptions)})
    read = read_trace(file, options)
    save_scenario(read, out, train_share=train_share, subframes=subframes, force=force)
    scenario = load_scenario(out)
    feasible = _feasible_share(scenario, read.gain_to_noise) if read.can_relay else None
    for name, fact in (read.facts | _scenario_facts(scenario, read, feasible)).items():
        print(f"{name:13}{fact}")
    for warning in read.warnings:
        print(f"Warning: {warning}")
    if feasible == 0:
        print(
            "Warning: No pair is feasible, so scores would say little. Check --noise-dbm and the "
            f"transmit power, or lower qos_primary and qos_secondary in {out}."
        )
    print(f"Wrote {out} and {array}." + (" Next:" if feasible else ""))
    if feasible:
        print(f"  wsp evaluate --task joint --scenario {shlex.quote(str(out))} --agent reference")


def _feasible_share(scenario: Scenario, gain_to_noise: np.ndarray) -> float:
    from wsp_env import allocate

    pairs, qos = gain_to_noise.reshape(-1, 4), (scenario.qos_primary, scenario.qos_secondary)
    feasible = sum(
        allocate(pairs[start : start + _BLOCK], qos=qos, radio=scenario.radio).feasible.sum()
        for start in range(0, len(pairs), _BLOCK)
    )
    return feasible / len(pairs)


def _scenario_facts(scenario: Scenario, read: Trace, feasible: float | None) -> dict[str, str]:
    share = scenario.trace.train_share if scenario.trace else None
    split = "training and evaluation share them (--train-share 0.7 keeps them apart)"
    if share is not None:
        split = f"the first {share * 100:g}% train, the rest evaluate"
    return {
        "Scenario": f"{scenario.primaries}x{scenario.secondaries}, episodes of "
        f"{scenario.subframes:,} subframes",
        "Subframes": f"{len(read.gain_to_noise):,}; {split}",
        "Feasible": "no pair can relay"
        if feasible is None
        else f"{feasible:.1%} of pairs, for {scenario.qos_primary:g} and "
        f"{scenario.qos_secondary:g} bit/s/Hz with up to {scenario.radio.p_max_dbm:g} dBm",
    }
