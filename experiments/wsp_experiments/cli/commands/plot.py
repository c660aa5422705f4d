"""`wsp plot`."""

from pathlib import Path
from typing import Annotated

import typer


def plot(
    folder: Annotated[
        Path,
        typer.Argument(help="A folder that was the --out of wsp evaluate, train, suite or sweep."),
    ],
    metric: Annotated[
        list[str] | None,
        typer.Option(
            help="A metric to draw, such as wsp_w or outage_rate. May be repeated. Default: the "
            "main metrics."
        ),
    ] = None,
    x: Annotated[
        str | None,
        typer.Option(
            "--x",
            metavar="KEY",
            help="What to put on the horizontal axis. Give a key that was varied, or steps for "
            "learning curves. Default: a figure for each of them.",
        ),
    ] = None,
    agent: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=LABEL]",
            help="An agent to draw, by its name in the results. Add =LABEL to rename it. May be "
            "repeated. Default: every agent.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="The folder to write into. Default: the folder of the results, whose figures are "
            "replaced."
        ),
    ] = None,
) -> None:
    """Redraw the figures and score tables of saved results.

    You can choose the metrics, the agents and their labels without scoring them
    again. Each figure is written as a PNG, a PDF and a CSV file of its numbers.
    """
    from wsp_experiments.cli.redrawing import redraw
    from wsp_experiments.output.terminal import describe_written

    print(describe_written(redraw(folder, metrics=metric or (), x=x, agents=agent or (), out=out)))
