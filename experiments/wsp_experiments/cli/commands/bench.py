"""`wsp bench`."""

import contextlib
import json
import sys
from typing import Annotated

import typer


def bench(
    only: Annotated[
        list[str] | None,
        typer.Option(
            help="Run only the benchmark of this name, such as pendulum, schedule or start_up. May "
            "be repeated. Default: all of them."
        ),
    ] = None,
    repeats: Annotated[
        int,
        typer.Option(min=1, help="How many times to repeat each timing. The median is reported."),
    ] = 7,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the results as JSON instead of tables.")
    ] = False,
) -> None:
    """Measure the speed of wsp-env, and compare it with other solvers and environments.

    Run it on an idle machine. A comparison is skipped if the other package is not
    installed.
    """
    from wsp_experiments.bench.report import as_markdown, run_benchmarks

    with contextlib.redirect_stdout(sys.stderr):  # some other packages print when imported
        results = run_benchmarks(only or [], repeats)
    print(json.dumps(results, indent=2) if as_json else as_markdown(results))
