"""`wsp leaderboard`."""

import warnings
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from wsp_env.files import check_targets, replacing
from wsp_env.tasks import find_task
from wsp_experiments.cli.options import Seed
from wsp_experiments.output.terminal import progress_bar


def leaderboard(
    out: Annotated[Path, typer.Option(help="The Markdown page to write.")],
    episodes: Annotated[
        int, typer.Option(min=2, max=100_000, help="Episodes for each agent.")
    ] = 100,
    seed: Seed = 0,
    task: Annotated[list[str] | None, typer.Option(help="Only this. May be repeated.")] = None,
    scenario: Annotated[list[str] | None, typer.Option(help="Only this. May be repeated.")] = None,
    bound: Annotated[bool, typer.Option("--bound", help="Add the lifetime bound.")] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Replace a file that is not a leaderboard.")
    ] = False,
) -> None:
    """Score every agent on the built-in scenarios, in one table for each task.

    A scenario that would only repeat another's scores is left out unless you name it.
    """
    from wsp_experiments.scoring.leaderboard import (
        MARK,
        find_boards,
        has_bound,
        score_board,
        write_page,
    )

    boards = find_boards(task or (), scenario or ())
    check_targets([out], Path(__file__), force or _begins_with(out, MARK))
    if bound and not any(map(has_bound, boards)):
        warnings.warn("--bound adds nothing here. It is for the weights task.", stacklevel=1)
    for name in sorted({*(scenario or ())} - {board.scenario for board in boards}):
        warnings.warn(f"{name} suits no task named, and is left out.", stacklevel=1)
    for name in sorted({find_task(t).name for t in task or ()} - {b.task for b in boards}):
        warnings.warn(f"{name} suits no scenario named, and is left out.", stacklevel=1)
    words = ["wsp leaderboard --out leaderboard.md", f"--episodes {episodes} --seed {seed}"]
    words += [f"--task {name}" for name in task or ()]
    words += [f"--scenario {name}" for name in scenario or ()] + ["--bound"] * bound
    with replacing(out) as (draft,), progress_bar() as bar:
        say = partial(bar.console.out, highlight=False)
        tracked = bar.track(boards, description="Boards")
        scored = {board: score_board(board, episodes, seed, bound, say) for board in tracked}
        draft.write_text(write_page(scored, " ".join(words)), "utf-8")
    print(f"Wrote {out}.")


def _begins_with(path: Path, text: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(text)) == text.encode()
