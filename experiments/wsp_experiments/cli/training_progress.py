"""Training as the commands show it: a progress bar, and a learning curve that grows."""

import time
from pathlib import Path
from typing import Any

from rich.progress import TaskID

from wsp_agents.training import Run, train
from wsp_agents.training.runs import CURVE_TABLE
from wsp_experiments.figures.chart import write_all
from wsp_experiments.figures.learning_curve import last_score, run_charts
from wsp_experiments.output.terminal import progress_bar
from wsp_experiments.scoring.strongest_rule import RuleScores, strongest_rule

_REDRAW_S = 30  # drawing takes most of a second, so a short run is drawn only at its end


def train_with_display(out: Path, **request: Any) -> Run:
    """`train` behind a progress bar. The learning curve is redrawn as it grows."""
    bar, has_checkpoint, drawn_points, drawn_at = progress_bar(), False, 0, time.monotonic()
    phases: dict[str, TaskID] = {}

    def redraw_if_due(run: Run) -> None:
        nonlocal drawn_points, drawn_at
        if len(run.curve) > drawn_points and time.monotonic() > drawn_at + _REDRAW_S:
            _draw(run, out)
            drawn_points, drawn_at = len(run.curve), time.monotonic()

    def show(phase: str, done: int, run: Run) -> None:
        nonlocal has_checkpoint
        if phase not in phases:
            bar.start()  # only now, so that an error about the request stands alone
            phases[phase] = bar.add_task(phase, total=run.steps if run.curve else run.imitate)
        label = f"{phase}, {last_score(run)}" if run.curve else phase
        bar.update(phases[phase], completed=done, description=label)
        has_checkpoint = bool(run.curve)
        redraw_if_due(run)

    try:
        run = train(out=out, progress=show, **request)
    except KeyboardInterrupt:
        if has_checkpoint:
            bar.console.print("Stopped. `wsp train --resume` with this --out continues the run.")
        raise
    finally:
        if phases:
            bar.stop()
    redraw_if_due(run)
    rule = None
    try:
        rule = strongest_rule(run)
    finally:  # the rule can take minutes to score, and the user may not wait
        _draw(run, out, rule)
    return run


def _draw(run: Run, out: Path, rule: RuleScores | None = None) -> None:
    write_all(out, run_charts(run, rule=rule), {}, keep=[CURVE_TABLE])
