"""`wsp solve`."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Literal

import typer

from wsp_env import Radio
from wsp_env.files import check_targets, replacing
from wsp_experiments.output.csv_files import write_csv

_RADIO = "Radio"


def solve(
    file: Annotated[
        Path, typer.Argument(help="A table with one pair in each row, as CSV, JSON or a workbook.")
    ],
    method: Annotated[
        str | None,
        typer.Option(
            help="How to allocate. newton is the letter's scheme. exact finds the optimum on the "
            "radio's levels, and exhaustive finds the same far more slowly. kkt, max_ee and "
            "random are the schemes that the letter compares with. Default: newton, or exact "
            "with --protocol af."
        ),
    ] = None,
    protocol: Annotated[
        Literal["df", "af"],
        typer.Option(
            help="How the relay forwards: df is decode-and-forward, and af is amplify-and-forward."
        ),
    ] = "df",
    relay: Annotated[
        Literal["sr", "st"],
        typer.Option(
            help="The secondary's node that relays: its receiver (sr) or its transmitter (st). "
            "With st, weight_st also weights the relay's power, which is written to the "
            "column power_relay_dbm."
        ),
    ] = "sr",
    out: Annotated[
        Path | None, typer.Option(help="The CSV file to write. Default: print the table.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace --out if it exists.")] = False,
    noise_dbm: Annotated[
        float | None,
        typer.Option(
            help="The receivers' noise power over the whole band, in dBm. Default: -174, which is "
            "the letter's value and the noise in only 1 Hz."
        ),
    ] = None,
    path_loss_exponent: Annotated[
        float | None,
        typer.Option(help="The exponent that turns a distance into a gain. Default: 3.8."),
    ] = None,
    continuous: Annotated[
        bool,
        typer.Option(
            "--continuous",
            help="Give the continuous optimum, without rounding to the radio's levels. Only newton "
            "and kkt can do this.",
        ),
    ] = False,
    seed: Annotated[
        int | None, typer.Option(min=0, help="The seed of --method random. Default: 0.")
    ] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None,
        typer.Option(
            help="The file's decimal mark, if a number such as 1,250 could be read in two ways."
        ),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(help="The sheet to read, if the file is a workbook.")
    ] = None,
    p_min_dbm: Annotated[
        float, typer.Option(help="The lowest power level, in dBm.", rich_help_panel=_RADIO)
    ] = Radio.p_min_dbm,
    p_max_dbm: Annotated[
        float, typer.Option(help="The power limit, in dBm.", rich_help_panel=_RADIO)
    ] = Radio.p_max_dbm,
    power_step_db: Annotated[
        float, typer.Option(help="The step between power levels, in dB.", rich_help_panel=_RADIO)
    ] = Radio.power_step_db,
    theta_step: Annotated[
        float,
        typer.Option(
            help="The step between time splits, as a share of the subframe.", rich_help_panel=_RADIO
        ),
    ] = Radio.theta_step,
) -> None:
    """Find the time split and the powers for each pair of links in a table.

    A pair is a primary link (PT to PR) and the secondary link (ST to SR) that
    relays for it. The allocation gives both their required rates, with the least
    weighted sum power that the method finds. A pair has four hops: pp (PT to PR),
    ps (PT to relay), sp (relay to PR) and ss (ST to SR).

    Each hop needs one column. For pp, name it gain_pp_db (the channel gain, a
    negative number), loss_pp_db (the path loss, a positive number),
    gain_to_noise_pp_db (the SNR when 1 W is sent) or distance_pp_m. The first and
    the last may be shortened to pp_db and pp_m.

    The optional columns weight_pt, weight_sr and weight_st weight the three
    powers, and default to 1. qos_primary and qos_secondary are the required
    rates, and default to 3 bit/s/Hz.

    The result is a UTF-8 CSV table that repeats each row and adds its allocation.
    Those cells are empty if the pair cannot be served. With --method random they
    can be filled although a rate is missed, so read the column feasible.
    """
    from wsp_env import allocate
    from wsp_env.toolkit import PROTOCOLS
    from wsp_experiments.cli.pair_tables import read_pairs, results_table

    method = PROTOCOLS[protocol].method if method is None else method
    radio = Radio(p_min_dbm, p_max_dbm, power_step_db, theta_step)
    check_targets([out] if out else [], file, force)
    pairs = read_pairs(file, noise_dbm, path_loss_exponent, decimal, sheet, relay)
    problem = pairs.gain_to_noise, pairs.weights, pairs.qos
    found = allocate(*problem, method, not continuous, radio, protocol=protocol, seed=seed or 0)
    table = results_table(pairs, found, protocol, relay)
    if out is None:
        write_csv(table, sys.stdout)
    else:
        with replacing(out) as (draft,):
            write_csv(table, draft)
    if seed is not None and method != "random":
        warnings.warn(f"--seed is not used, because {method} is not random.", stacklevel=2)
    feasible = f"Feasible: {table['feasible'].sum():,} of {len(table):,} pairs, by {method}."
    print(*pairs.notes, feasible, sep="\n", file=sys.stderr)
