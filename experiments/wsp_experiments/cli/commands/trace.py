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
        typer.Argument(help="A log (K7, CSV, JSON, workbook), or gains in .npy, .npz or .mat."),
    ],
    out: Annotated[Path, typer.Option(help="The scenario to write. Its gains go beside it.")],
    force: Annotated[bool, typer.Option("--force", help="Replace existing files.")] = False,
    train_share: Annotated[
        float | None, typer.Option(help="Train on this first share of rows; evaluate on the rest.")
    ] = None,
    subframes: Annotated[
        int | None,
        typer.Option(help="The length of an episode. Default: half of the rows, at most 100."),
    ] = None,
    primaries: Annotated[int | None, _network("Primary links. Default: 1.")] = None,
    secondaries: Annotated[int | None, _network("Secondary links. Default: 1.")] = None,
    nodes: Annotated[
        list[str] | None,
        _network("Each primary's transmitter and receiver, then each secondary's: PT,PR,ST,SR."),
    ] = None,
    relay: Annotated[
        Literal["sr", "st"], _network("The secondary's node that relays, and has ps and sp.")
    ] = "sr",
    channels: Annotated[list[str] | None, _network("Use only these channels: 11,15.")] = None,
    hold: Annotated[
        int | None, _network("Rounds for which a sample may stand in for lost ones. Default: any.")
    ] = None,
    reciprocal: Annotated[
        bool, _network("Give a link that was never heard the gains of its opposite.")
    ] = False,
    tx_power_dbm: Annotated[float | None, _reading("The power that was sent, for RSSI.")] = None,
    noise_dbm: Annotated[
        float | None,
        _reading("The noise floor. Default: -100, for 2 MHz and a noise figure of 11 dB."),
    ] = None,
    quantity: Annotated[
        Literal["rssi-dbm", "gain-db", "loss-db", "gain-linear", "gain-to-noise"] | None,
        _reading("What the values are, if the file does not show it."),
    ] = None,
    missing: Annotated[list[str] | None, _reading("Codes for no value: 127,-200.")] = None,
    time_column: Annotated[str | None, _reading("The column of times.")] = None,
    source_column: Annotated[str | None, _reading("The column of senders.")] = None,
    destination_column: Annotated[str | None, _reading("The column of receivers.")] = None,
    value_column: Annotated[str | None, _reading("The column of RSSI, gain or loss.")] = None,
    channel_column: Annotated[str | None, _reading("The column of channels.")] = None,
    snr_column: Annotated[str | None, _reading("The column of SNRs, which correct RSSI.")] = None,
    valid_column: Annotated[
        str | None, _reading("The column that is 0 or false for a damaged packet.")
    ] = None,
    ignore_column: Annotated[
        list[str] | None,
        _reading("Do not use this column. It turns off the CRC check or SNR correction: crc,snr."),
    ] = None,
    where: Annotated[
        list[str] | None,
        _reading("Keep only rows with COLUMN=VALUE. Also !=, <, <=, > and >=. May be repeated."),
    ] = None,
    ids: Annotated[
        Literal["shared", "separate"] | None,
        _reading(
            "Whether sender 3 and receiver 3 are one radio, or two. Default: two if the columns "
            "are named like cell and IMSI, or if plausible rows from a node to itself are regular."
        ),
    ] = None,
    sheet: Annotated[str | None, _reading("The sheet of a workbook.")] = None,
    variable: Annotated[str | None, _reading("The array in a .mat or .npz file.")] = None,
    repeats: Annotated[
        Literal["refuse", "mean"],
        _reading("For different values at one time on one link. The mean is taken in dB."),
    ] = "refuse",
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, _reading("For dates such as 01/02/2024.")
    ] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, _reading("For times such as 1,250.")
    ] = None,
) -> None:
    """Turn measured or ray-traced channels into a scenario that replays them.

    Columns are known by names such as these. Time: time, timestamp, datetime, t,
    or date with time. Source: src, tx, from, devEUI. Destination: dst, rx, to,
    gateway. Value: rssi, gain_db, path_loss, gain_linear. Optional: channel or
    frequency, tx_power, pdr or prr, snr, and crc, valid or crc_error.

    An array's quantity is judged by its name, or else by the median of its
    non-zero values. Negative is gain-db, or rssi-dbm with --tx-power-dbm. Below
    0.01 is gain-linear, and above 1,000 is gain-to-noise. A linear 0, -inf dB and
    any --missing code (nan too) mean no signal.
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
