"""`wsp leaderboard`."""

import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from wsp_env.files import check_can_be_folder, check_targets, replacing
from wsp_env.tasks import find_task
from wsp_experiments.cli.options import SuiteAgents
from wsp_experiments.output.terminal import describe_written, progress_bar


def leaderboard(
    out: Annotated[Path, typer.Option(help="The Markdown file to write.")],
    agent: SuiteAgents = None,
    episodes: Annotated[
        int | None,
        typer.Option(
            min=2,
            max=100_000,
            help="Play this many episodes in each setting, instead of the suite's own number.",
        ),
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(min=0, help="Select the episodes with this seed, instead of the suite's own."),
    ] = None,
    task: Annotated[
        list[str] | None,
        typer.Option(help="Score only this task. May be repeated. Default: every task."),
    ] = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(
            help="Score on this built-in scenario, instead of the suite's settings. May be "
            "repeated."
        ),
    ] = None,
    bound: Annotated[
        bool,
        typer.Option(
            "--bound", help="Also compute the upper bound on the lifetime in the weights task."
        ),
    ] = False,
    results: Annotated[
        Path | None,
        typer.Option(help="A folder in which to also save each suite's JSON, tables and figure."),
    ] = None,
    force: Annotated[
        bool,
        typer.Option(
            "--force", help="Replace --out even if that file is not an earlier leaderboard."
        ),
    ] = False,
) -> None:
    """Score the built-in agents and yours on every benchmark suite, and write a Markdown page.

    Each of your agents appears in the suites that it can play. With --episodes,
    --seed or --scenario the scores are no longer those of the frozen suites, and
    the page says so.
    """
    from wsp_experiments.suites.leaderboard import (
        MARK,
        choose_suites,
        score_leaderboard,
        write_page,
    )

    tasks, scenarios = task or [], scenario or []
    suites = choose_suites(tasks, scenarios, episodes, seed)
    check_targets([out], Path(__file__), force or _begins_with(out, MARK))
    if results is not None:
        check_can_be_folder(results)
    if bound and all(suite.metric != "lifetime_gain" for suite in suites):
        warnings.warn("--bound adds nothing here. It is for the weights task.", stacklevel=1)
    for name in sorted({*scenarios} - {s.base for suite in suites for s in suite.settings}):
        warnings.warn(f"{name} suits no task named, and is left out.", stacklevel=1)
    for name in sorted({find_task(t).name for t in tasks} - {suite.task for suite in suites}):
        warnings.warn(f"{name} suits no scenario named, and is left out.", stacklevel=1)
    given: dict[str, list[Any]] = {"episodes": [episodes], "seed": [seed]}
    given |= {"task": tasks, "scenario": scenarios}
    words = [f"--{key} {v}" for key, values in given.items() for v in values if v is not None]
    words += ["--bound"] * bound + ["--agent ..."] * bool(agent)
    with replacing(out) as (draft,), progress_bar() as bar, redirect_stdout(sys.stderr):
        scored = score_leaderboard(suites, agent or [], bound, bar)
        command = " ".join(["wsp leaderboard --out leaderboard.md", *words])
        draft.write_text(write_page(scored, command), "utf-8")
    print(f"Wrote {out}.")
    if results is not None:
        for suite, result in zip(suites, scored, strict=True):
            print(describe_written(result.save(results / suite.name)))


def _begins_with(path: Path, text: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(text)) == text.encode()
