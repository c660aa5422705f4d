"""Training as the commands show it: a progress bar, and a learning curve that grows."""

from pathlib import Path
from typing import Any

from rich.progress import TaskID

from wsp_agents.training import Run, train
from wsp_agents.training.runs import CURVE_TABLE
from wsp_experiments.figures.chart import write_all
from wsp_experiments.figures.learning_curve import last_score, run_charts
from wsp_experiments.output.terminal import progress_bar
from wsp_experiments.scoring.strongest_rule import RuleScores, strongest_rule


def train_with_display(out: Path, **request: Any) -> Run:
    """`train` behind a progress bar. The learning curve is redrawn as it grows."""
    bar, points = progress_bar(), 0
    phases: dict[str, TaskID] = {}

    def show(phase: str, done: int, run: Run) -> None:
        nonlocal points
        if phase not in phases:
            bar.start()  # only now, so that an error about the request stands alone
            phases[phase] = bar.add_task(phase, total=run.steps if run.curve else run.imitate)
        label = f"{phase}, {last_score(run)}" if run.curve else phase
        bar.update(phases[phase], completed=done, description=label)
        if len(run.curve) // 5 > points // 5:
            _draw(run, out)
        points = len(run.curve)

    try:
        run = train(out=out, progress=show, **request)
    except KeyboardInterrupt:
        if points:
            bar.console.print("Stopped. `wsp train --resume` with this --out continues the run.")
        raise
    finally:
        if phases:
            bar.stop()
    _draw(run, out)  # first without the rule, which can take minutes to score
    if rule := strongest_rule(run):
        _draw(run, out, rule)
    return run


def _draw(run: Run, out: Path, rule: RuleScores | None = None) -> None:
    write_all(out.expanduser(), run_charts(run, rule=rule), {}, keep=[CURVE_TABLE])
