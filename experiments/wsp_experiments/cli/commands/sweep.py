"""`wsp sweep`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def sweep(
    file: Annotated[Path, typer.Argument(help="A TOML grid of tasks, scenarios, agents, seeds.")],
    out: Annotated[Path, typer.Option(help="The folder of results. Name it again to resume.")],
    outage: Annotated[
        float | None,
        typer.Option(metavar="P", help="Score at this outage rate, in place of the file's outage."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local processes. Default: one for each core.")
    ] = None,
) -> None:
    """Train and score a grid of agents, and report and draw them with intervals across seeds."""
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
