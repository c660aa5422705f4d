"""`wsp paper`: reproduce the letter."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table


def paper(
    out: Annotated[Path, typer.Option(help="The folder for the figures and their CSV files.")],
    drops: Annotated[
        int,
        typer.Option(
            help="How many random placements of the nodes to average over. With fewer than 1,000, "
            "the timing measurements are shortened too."
        ),
    ] = 1000,
    seed: Annotated[int, typer.Option(help="The seed of every random draw.")] = 0,
    geometry: Annotated[
        str,
        typer.Option(
            help="Where the primary link lies in the cell, whose radius is 5 km. With diameter, "
            "the PT and the PR are on opposite edges. With radius, the PT is on the edge and "
            "the PR is at the centre."
        ),
    ] = "diameter",
    pair_m: Annotated[
        tuple[float, float, float, float],
        typer.Option(
            help="The four distances of the pair in Fig. 2, in metres: PT to PR, PT to SR, SR to "
            "PR and ST to SR."
        ),
    ] = (10_000, 6000, 5000, 5000),
) -> None:
    """Reproduce the figures and Table I of the letter, and test its claims.

    The letter is Yang Yu's paper Weighted Sum Power Minimization for Cooperative
    Spectrum Sharing in Cognitive Radio Networks. PT and PR are the primary link's
    transmitter and receiver, and ST and SR are the secondary link's.
    """
    from wsp_experiments.paper.run import reproduce

    tables = reproduce(out, drops, seed, geometry, pair_m)
    report = Table(box=None)
    for heading in ("Claim", "Measure", "Value", "Test", "Holds"):
        report.add_column(heading, no_wrap=heading != "Measure")
    for name in ("claims", "claims_time"):
        for row in tables[name].itertuples():
            verdict = "yes" if row.holds else "no"
            report.add_row(row.claim, row.measure, f"{row.value:.3g}", row.test, verdict)
    Console().print(report)
    left_out = tables["fig3_wsp"].infeasible_drops_left_out.max()
    print(f"Drops: {drops}, of which {left_out} cannot be served at every rate and are left out.")
    print(f"Figures and tables are in {out}.")
