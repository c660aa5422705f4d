"""`wsp bench`."""

import contextlib
import json
import sys
from typing import Annotated

import typer


def bench(
    only: Annotated[
        list[str] | None, typer.Option(help="Run only this benchmark. May be repeated.")
    ] = None,
    repeats: Annotated[int, typer.Option(min=1, help="Repeats behind each median.")] = 7,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON only.")] = False,
) -> None:
    """Measure speed beside other solvers and environments. Run it on an idle machine."""
    from wsp_experiments.bench.report import as_markdown, run_benchmarks

    with contextlib.redirect_stdout(sys.stderr):  # peers print on import
        results = run_benchmarks(only or [], repeats)
    print(json.dumps(results, indent=2) if as_json else as_markdown(results))
