"""`wsp sweep`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def sweep(
    file: Annotated[
        Path,
        typer.Argument(
            help="A TOML file that lists the tasks, scenarios, agents, algorithms and seeds to "
            "combine. docs/sweeps.md describes its keys."
        ),
    ],
    out: Annotated[
        Path,
        typer.Option(
            help="The folder for the results. Give the same folder again to resume, and the "
            "finished cells are reused."
        ),
    ],
    outage: Annotated[
        float | None,
        typer.Option(
            metavar="P",
            help="Also score each agent's power at this target outage rate, such as 0.01 for 1%. "
            "It replaces the key outage in the file.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="The address of a Dask scheduler whose workers run the cells. Default: run them "
            "on this machine.",
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1, help="How many cells run at a time on this machine. Default: one for each core."
        ),
    ] = None,
) -> None:
    """Train and score agents for every combination of the settings in a TOML file.

    Each combination is called a cell, and runs in its own process. The results
    are tables and figures with confidence intervals across seeds. Start with
    report.md in the --out folder. The exit status is 1 if any cell failed.
    """
    from wsp_experiments.sweeps.api import run_sweep
    from wsp_experiments.sweeps.store import FAILURES, REPORT, SUMMARY, TABLE

    try:
        done = run_sweep(
            file, out, outage=outage, scheduler=scheduler, workers=workers, progress=True
        )
    except KeyboardInterrupt:
        print("Stopped. Finished cells are kept; the same command resumes.", file=sys.stderr)
        raise typer.Exit(130) from None
    failed = len(done.failures)
    ran = done.cells - done.reused - failed
    print(f"{done.cells} cells: {ran} run, {done.reused} reused, {failed} failed.")
    print(f"Wrote {out / TABLE}, {out / SUMMARY} and {out / REPORT}, which shows the figures.")
    if failed:
        print(f"See {out / FAILURES}. The same command tries those cells again.", file=sys.stderr)
        raise typer.Exit(1)
