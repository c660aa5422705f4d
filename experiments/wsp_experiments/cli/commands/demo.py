"""`wsp demo`."""

from pathlib import Path
from typing import Annotated

import typer

from wsp_env.errors import InputError

_STEPS = 2_000_000
_NOTE = "wsp demo"  # only a run with this note is replaced unasked
_SCORE_FILES = (
    *("results.json", "episodes.csv", "scores.md", "scores.tex"),
    *(f"{name}.{k}" for name in ("scores", "gap_db_distribution") for k in ("png", "pdf", "csv")),
)


def demo(
    out: Annotated[Path, typer.Option(help="A folder for the run and its figures.")] = Path(
        "runs/demo"
    ),
    steps: Annotated[int, typer.Option(min=1, help="Subframes to learn from.")] = _STEPS,
    seed: Annotated[int, typer.Option(min=0, help="The seed of training and scoring.")] = 0,
    episodes: Annotated[int, typer.Option(min=1, help="Unseen episodes to score on.")] = 200,
) -> None:
    """Train PPO on Rates for a minute or two, and score it between the letter and the bound."""
    from wsp_agents.training.api import saved_run
    from wsp_agents.training.runs import CHECKPOINT, CURVE_FIGURE, RECORD, RUN_FILES, read_run
    from wsp_experiments.cli.training_progress import train_with_display
    from wsp_experiments.output.terminal import describe_written
    from wsp_experiments.scoring import api
    from wsp_experiments.scoring.printing import print_scores

    out = out.expanduser()
    taken = [name for name in (*RUN_FILES, *_SCORE_FILES) if (out / name).exists()]
    read = read_run if RECORD in taken else saved_run if CHECKPOINT in taken else None
    if taken and not (read and read(out).note == _NOTE):
        raise InputError(f"{out} holds a {taken[0]} that no demo wrote. Choose another --out.")

    print(
        f"Training PPO from scratch for {steps:,} steps. Two links owe their rates over frames of "
        "20 subframes, and it chooses when they send."
    )
    train_with_display(out, task="rates", steps=steps, seed=seed, note=_NOTE, force=True)
    agents = {"reference": "reference", "trained": str(out.absolute()), "threshold": "threshold"}
    result = api.evaluate("rates", "deadline", agents | {"random": "random"}, episodes, seed)
    saved = result.save(out)
    print_scores(result)
    gap, room = result.agents["trained"]["gap_db"], result.agents["reference"]["regret_db"]
    print(
        f"On episodes that it never met, the agent's cost is {abs(gap['mean']):.2f} dB "
        f"{'below' if gap['mean'] < 0 else 'above'} that of the letter's scheme, the reference.\n"
        f"Even with foresight, no schedule is more than {room['mean']:.2f} dB below. "
        "threshold is the best classical rule here."
    )
    print(describe_written([out / CURVE_FIGURE, *saved]))
