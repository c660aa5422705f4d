"""A sweep's tables as a result set, and the learning curves of its cells."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from wsp_agents.training.runs import read_run
from wsp_env.errors import InputError
from wsp_env.files import read_json
from wsp_experiments.figures.results import Outputs, result_set_outputs
from wsp_experiments.scoring.intervals import interval_over_seeds
from wsp_experiments.scoring.metrics import AT_OUTAGE, METRICS, REFERENCE
from wsp_experiments.scoring.result_set import (
    INTERVAL_COLUMNS,
    TRAINED,
    PlotRequest,
    ResultSet,
    in_words,
    is_training,
    key_text,
    outage_curve_rows,
)
from wsp_experiments.scoring.saved import blaming_file, read_record, read_rows
from wsp_experiments.sweeps.cell import EPISODES, FORMAT_VERSION, RESULT, RUN
from wsp_experiments.sweeps.store import (
    BASELINE_TABLE,
    CELLS,
    CURVES,
    MARK,
    SUMMARY,
    TABLE,
    foreign_tables,
)

_NAMES = ["task", "scenario", "agent", "trained", "metric"]
_NO_KEYS = {"agent", "trained", "seed", "seeds", "failed", "metric", "cell", *INTERVAL_COLUMNS}


def redraw_sweep(folder: Path, request: PlotRequest) -> Outputs:
    """The figures and tables of the sweep in `folder`. A missing curves.csv is rebuilt."""
    read_record(folder / MARK, FORMAT_VERSION)
    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder} holds no {SUMMARY}. Let the sweep end, or run it again.")
    counts = [*INTERVAL_COLUMNS, "seeds", "failed"]
    summary = read_rows(folder / SUMMARY, _NAMES + counts, counts)
    cells = read_rows(folder / TABLE, [*_NAMES, "seed", "cell"])
    joined, baselines, foreign = {}, None, foreign_tables(folder)
    if (folder / CURVES).exists() and CURVES not in foreign:
        curves = read_rows(folder / CURVES, [*_NAMES, "steps", "value"], ["steps", "value"])
    else:
        curves = curve_table(folder, cells)
        joined = {CURVES: curves} if len(curves) and CURVES not in foreign else {}
    if (folder / BASELINE_TABLE).exists() and BASELINE_TABLE not in foreign:
        baselines = read_rows(folder / BASELINE_TABLE, _NAMES + INTERVAL_COLUMNS, INTERVAL_COLUMNS)
    results = with_outage_curves(sweep_results(summary, curves, baselines), folder, cells)
    results = replace(results, episodes=partial(_episodes, folder, cells, results.keys))
    charts, files = result_set_outputs(results, request)
    return Outputs(charts, files | joined)


def curve_table(folder: Path, results: pd.DataFrame) -> pd.DataFrame:
    """A row for each trained cell of `results`, point of its learning curve and metric."""
    labels = [name for name in results if name not in ("metric", "cell", *INTERVAL_COLUMNS)]
    cells = results.loc[_trained(results), [*labels, "cell"]].drop_duplicates()
    rows, lost = [], []
    for cell in cells.to_dict("records"):
        try:
            curve = read_run(folder / CELLS / cell["cell"] / RUN).curve
        except InputError as error:
            lost.append(error)
            continue
        for point in curve:
            scores = {name: value for name, value in point.items() if name != "steps"}
            at = cell | {"steps": point["steps"]}
            rows += [at | {"metric": name, "value": value} for name, value in scores.items()]
    _warn_of("The learning curves", lost)
    return pd.DataFrame(rows, columns=[*labels, "steps", "metric", "value", "cell"])


def sweep_results(
    summary: pd.DataFrame, curves: pd.DataFrame | None = None, baselines: pd.DataFrame | None = None
) -> ResultSet:
    """A sweep's result set, from which its figures and score tables are made.

    `curves` is a `curve_table`, and `baselines` holds the untrained agents' scores on the episodes
    of those learning curves.
    """
    keys = ["task", *(str(name) for name in summary if name not in {"task", *_NO_KEYS})]
    scores = _labelled(summary, keys)
    scores["remark"] = [
        f"{seeds:.0f} of {seeds + failed:.0f} seeds" if failed else ""
        for seeds, failed in zip(scores["seeds"], scores["failed"], strict=True)
    ]
    shared = {key: set(scores[key]) - {""} for key in keys}
    fixed = in_words({key: min(values) for key, values in shared.items() if len(values) == 1})
    caption = f"{fixed}. " * bool(fixed) + "Means across seeds, with 95% intervals."
    results = ResultSet("sweep_scores", caption, keys, scores)
    if curves is None or curves.empty:
        return results
    points = _labelled(curves, keys)
    # A baseline's score on the evaluation's episodes stands in where it has none on the curves'.
    stand_ins = scores[~_trained(scores)].assign(stream="evaluate")
    known = [_reference(points, keys)]
    if baselines is not None and len(baselines):
        known.append(_labelled(baselines, keys))
    lines = pd.concat([pd.concat(known).assign(stream="tune"), stand_ins])
    names = [*keys, "agent", "metric"]
    lines = lines.drop_duplicates(names)[[*names, "stream", "mean"]]
    bands = _bands(points[points["metric"].isin(METRICS)], keys).assign(stream="tune")
    return replace(results, curves=pd.concat([lines, bands], ignore_index=True))


def with_outage_curves(results: ResultSet, folder: Path, table: pd.DataFrame) -> ResultSet:
    """Add each cell's curve of power against outage, if the sweep had a target outage."""
    parts, lost = [], []
    cells = _labelled(table, results.keys)[[*results.keys, "agent", "cell"]].drop_duplicates()
    for labels in cells.to_dict("records"):
        path = folder / CELLS / labels.pop("cell") / RESULT
        try:
            with blaming_file(path):
                if "outage_curve" not in (found := read_json(path)):
                    return results
                cell, curves = found["cell"], {labels["agent"]: found["outage_curve"]}
                record = cell["options"] | {"seed": cell["seed"], "outage_curves": curves}
                parts.append(outage_curve_rows(record).assign(**labels))
        except InputError as error:
            lost.append(error)
    if parts or AT_OUTAGE in set(table["metric"]):
        _warn_of("The curves of power against outage", lost)
    return replace(results, outage_curves=pd.concat(parts, ignore_index=True)) if parts else results


def _bands(points: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Each point's mean across seeds, with the interval that the summary would give it."""
    names, rows = [*keys, "agent", "metric", "steps"], []
    for labels, values in points.groupby(names, sort=False)["value"]:
        row = dict(zip(names, labels, strict=True))
        limits = METRICS[row["metric"]].limits(None)
        rows.append(row | interval_over_seeds(values.to_numpy(float), limits))
    return pd.DataFrame(rows)


def _reference(points: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The reference's gap and lifetime on the curves' episodes, which the runs know."""
    gap = points[points["metric"] == "gap_db"].assign(mean=0.0)
    lifetime = points[points["metric"] == "reference_lifetime"]
    both = pd.concat([gap, lifetime.assign(metric="lifetime", mean=lifetime["value"])])
    return both.assign(agent=REFERENCE, **dict.fromkeys(filter(is_training, keys), ""))


def _episodes(folder: Path, results: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The scores of every episode of every cell, with all seeds together."""
    parts, lost, metrics = [], [], set(results["metric"])
    cells = _labelled(results, keys)[[*keys, "agent", "cell"]].drop_duplicates()
    for cell in cells.to_dict("records"):
        try:
            rows = read_rows(
                folder / CELLS / cell["cell"] / EPISODES, ["episode", "gap_db"], metrics
            )
            parts.append(rows.assign(**cell))
        except InputError as error:
            lost.append(error)
    _warn_of("The distributions", lost)
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _labelled(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The rows with each key as text. Trained agents are marked, as `ppo` is also a shipped one."""
    if missing := [key for key in keys if key not in rows]:
        raise InputError(f"A table of the sweep has no column {missing[0]}. Run the sweep again.")
    texts = {key: rows[key].map(str if key == "scenario" else key_text) for key in keys}
    return rows.assign(**texts, agent=rows["agent"].mask(_trained(rows), rows["agent"] + TRAINED))


def _trained(rows: pd.DataFrame) -> pd.Series:
    return rows["trained"].astype(str).str.lower() == "true"


def _warn_of(what: str, lost: list[InputError]) -> None:
    if lost:
        warnings.warn(f"{what} leave out {len(lost)} of the cells. {lost[0]}", stacklevel=2)
