"""Training as the commands show it: a progress bar and a learning curve."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from rich.progress import TaskID

from wsp_agents.training import Run, train
from wsp_agents.training.runs import CURVE_FIGURE
from wsp_experiments.output import new_figure, progress_bar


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
        if len(run.curve) > points and (not points or len(run.curve) % 5 == 0):
            points = len(run.curve)
            learning_curve(run).savefig(out.expanduser() / CURVE_FIGURE)

    try:
        run = train(out=out, progress=show, **request)
    except KeyboardInterrupt:
        if points:
            bar.console.print("Stopped. `wsp train --resume` with this --out continues the run.")
        raise
    finally:
        if phases:
            bar.stop()
    learning_curve(run).savefig(out.expanduser() / CURVE_FIGURE)
    return run


def last_score(run: Run) -> str:
    """The newest point of the curve, in words."""
    point = run.curve[-1]
    if _aims_at_lifetime(run):
        return f"lifetime {point['lifetime']:.0f} (reference {point['reference_lifetime']:.0f})"
    return f"gap {point['gap_db']:.2f} dB"


def learning_curve(run: Run) -> Figure:
    """The score on the tuning episodes through training, with the reference as a line."""
    curve, figure = pd.DataFrame(run.curve), new_figure()
    ax = figure.subplots()
    name = run.algo.upper() + (", after imitation" if run.imitate else "")
    metric = "lifetime" if _aims_at_lifetime(run) else "gap_db"
    ax.plot(curve["steps"], curve[metric], "o-", markersize=4, label=name)
    if metric == "lifetime":
        level, label = curve["reference_lifetime"].iloc[-1], "Mean lifetime (subframes)"
    else:
        level, label = 0, "Gap to the reference (dB)"
    ax.axhline(level, color="k", linestyle="--", linewidth=1, label="reference")
    size = f"{run.scenario['primaries']}×{run.scenario['secondaries']} links"
    ax.set_title(
        f"{run.task.title()}, {size}: {last_score(run)} on {run.scoring_episodes} tuning episodes",
        fontsize=10,
    )
    ax.set(xlabel="Training steps", ylabel=label)
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    ax.grid(alpha=0.3)
    ax.legend()
    return figure


def _aims_at_lifetime(run: Run) -> bool:
    return run.task == "weights" and "lifetime" in run.curve[-1]
