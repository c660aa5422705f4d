"""`wsp paper`: reproduce the letter."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table


def paper(
    out: Annotated[Path, typer.Option(help="The folder for the figures and their CSV files.")],
    drops: Annotated[
        int, typer.Option(help="Random placements. Fewer shorten timings too.")
    ] = 1000,
    seed: Annotated[int, typer.Option(help="The seed of every random draw.")] = 0,
    geometry: Annotated[
        str,
        typer.Option(help="diameter: PT and PR 10 km apart. radius: the PR at the centre, 5 km."),
    ] = "diameter",
    pair_m: Annotated[
        tuple[float, float, float, float],
        typer.Option(help="The pair of Fig. 2: PT-PR, PT-SR, SR-PR and ST-SR in metres."),
    ] = (10_000, 6000, 5000, 5000),
) -> None:
    """Redraw the letter's figures and Table I, and test its claims."""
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
