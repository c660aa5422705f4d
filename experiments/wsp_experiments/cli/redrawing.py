"""What `wsp plot` does: figures and tables from saved results of any kind."""

import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from wsp_agents.training.runs import CURVE_TABLE, RECORD, read_run
from wsp_env.errors import InputError
from wsp_env.files import check_can_be_folder
from wsp_experiments.figures.chart import write_all
from wsp_experiments.figures.learning_curve import run_charts
from wsp_experiments.figures.results import Outputs, redraw_evaluation, redraw_variation
from wsp_experiments.figures.score_charts import STEPS
from wsp_experiments.scoring.result_set import PlotRequest
from wsp_experiments.scoring.saved import BATTERIES, RESULTS, VARIED
from wsp_experiments.scoring.strongest_rule import strongest_rule
from wsp_experiments.suites.results import SUITE_RECORD, redraw_suite
from wsp_experiments.sweeps.saved import redraw_sweep
from wsp_experiments.sweeps.store import MARK


def _redraw_run(folder: Path, request: PlotRequest) -> Outputs:
    if request.agents or request.x not in (None, STEPS):
        raise InputError("A run has one agent, against its steps. Leave out --agent and --x.")
    run = read_run(folder)
    return Outputs(run_charts(run, request.metrics, strongest_rule(run)), {})


# How to redraw each kind of result, by the name of the file that marks its folder.
_KINDS: dict[str, Callable[[Path, PlotRequest], Outputs]] = {
    RESULTS: redraw_evaluation,
    VARIED: redraw_variation,
    MARK: redraw_sweep,
    SUITE_RECORD: redraw_suite,
    RECORD: _redraw_run,
}
# These tables of figures are also the stored results, so redrawing in place must not replace them.
_RESULTS = (CURVE_TABLE, BATTERIES)


def redraw(
    folder: str | os.PathLike[str],
    *,
    metrics: Sequence[str] = (),
    x: str | None = None,
    agents: Sequence[str] = (),
    out: str | os.PathLike[str] | None = None,
) -> list[Path]:
    """Draw what `folder` holds into `out`, or into the folder itself. Returns the files' paths."""
    source = Path(folder).expanduser()
    target = source if out is None else Path(out).expanduser()
    marks = [name for name in _KINDS if (source / name).is_file()]
    if not marks:
        raise InputError(
            f"{source} holds none of {', '.join(_KINDS)}. "
            "Name the --out folder of wsp evaluate, train, suite or sweep."
        )
    check_can_be_folder(target)
    found, refused = [], {}
    for name in marks:
        try:
            found.append(_KINDS[name](source, PlotRequest(metrics, x, agents)))
        except InputError as error:
            refused[name] = error
    if not found:
        raise refused[marks[0]]
    for name, reason in refused.items():
        warnings.warn(f"{source / name} is not drawn. {reason}", stacklevel=2)
    charts = [chart for part in found for chart in part.charts]
    files = {name: content for part in found for name, content in part.files.items()}
    in_place = target.exists() and target.samefile(source)
    keep = [name for name in _RESULTS if in_place and (source / name).exists()]
    return write_all(target, charts, files, keep=keep)
