"""The figures and tables of an evaluation, varied or not, from what its folder holds."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from wsp_env.errors import InputError, unknown
from wsp_experiments.figures.batteries import draw_batteries, survival_chart
from wsp_experiments.figures.chart import Chart, distinct
from wsp_experiments.figures.score_charts import score_charts
from wsp_experiments.scoring.result_set import (
    PlotRequest,
    ResultSet,
    choose_agents,
    key_text,
    outage_curve_rows,
    relabelled,
    score_rows,
)
from wsp_experiments.scoring.saved import (
    BATTERIES,
    FORMAT_VERSION,
    RESULTS,
    VARIED,
    VARIED_EPISODES,
    blaming_file,
    read_evaluation,
    read_record,
    read_rows,
    with_exact_names,
)
from wsp_experiments.scoring.score_tables import table_files

_USUAL = PlotRequest()


class Outputs(NamedTuple):
    """Figures, and other files by name."""

    charts: list[Chart]
    files: dict[str, Any]

    def figure(self, name: str | None = None) -> Figure:
        """Draw the chart of this name, or else the first."""
        charts = {chart.name: chart for chart in distinct(self.charts)}
        if not charts:
            raise InputError("These results have no figure.")
        if name is not None and name not in charts:
            raise unknown("figure", name, charts)
        return charts[name or next(iter(charts))].figure()


def result_set_outputs(
    results: ResultSet, request: PlotRequest = _USUAL, *, distributions: bool = True
) -> Outputs:
    """The figures and the score table of the chosen agents and metrics."""
    results = results.only(request.agents)
    charts = score_charts(results, request, distributions=distributions)
    return Outputs(charts, dict(table_files(results, request.metrics)))


def evaluation_outputs(
    record: dict[str, Any],
    episodes: pd.DataFrame,
    batteries: pd.DataFrame | None,
    request: PlotRequest = _USUAL,
) -> Outputs:
    """The figures and tables of an `Evaluation.to_dict()`, its episodes and any battery history."""
    task = record["task"]
    scores = score_rows(record["agents"]).assign(task=task)
    results = ResultSet(
        "scores",
        _caption(record),
        ["task"],
        scores,
        lambda: episodes.assign(task=task),
        outage_curves=outage_curve_rows(record).assign(task=task),
    )
    charts, files = result_set_outputs(results, request)
    if "lifetime" in episodes and (not request.metrics or "lifetime" in request.metrics):
        labels = choose_agents(request.agents or list(record["agents"]), list(record["agents"]))
        longest, originals = record["scenario"]["subframes"], {v: k for k, v in labels.items()}
        charts.append(survival_chart(relabelled(episodes, labels), longest, originals))
        if batteries is not None:
            course = relabelled(batteries, labels).astype({"subframe": "Int64"})
            charts.append(Chart("batteries", course, draw_batteries))
    return Outputs(charts, files)


def _caption(record: dict[str, Any]) -> str:
    """The caption of an evaluation's table."""
    return (
        f"{record['task']}, {record['episodes']} episodes of seed {record['seed']}. "
        "Means, with 95% intervals."
    )


def redraw_evaluation(folder: Path, request: PlotRequest) -> Outputs:
    """The outputs of the results in `folder`."""
    (record, episodes), batteries = read_evaluation(folder), None
    with blaming_file(folder / RESULTS):
        if "lifetime" in episodes and (folder / BATTERIES).is_file():
            numbers = ["subframe", "charge_share", "weight_db"]
            batteries = read_rows(folder / BATTERIES, ["agent", "node", *numbers], numbers)
            batteries = with_exact_names(batteries, record["agents"])
            batteries["node"] = batteries["node"].where(batteries["node"] != "")
        return evaluation_outputs(record, episodes, batteries, request)


def variation_results(record: dict[str, Any], episodes: Path | None = None) -> ResultSet:
    """The result set of a `Variation.to_dict()`. `episodes` is the file of its episodes, if any."""
    key, first = record["key"], record["results"][0]

    def joined(rows_of: Callable[[dict[str, Any]], pd.DataFrame]) -> pd.DataFrame:
        parts = [
            rows_of(result).assign(**{key: key_text(value)})
            for value, result in zip(record["values"], record["results"], strict=True)
        ]
        return pd.concat(parts, ignore_index=True).assign(task=first["task"])

    def labelled() -> pd.DataFrame:
        if episodes is None:
            return pd.DataFrame()
        rows = read_rows(episodes, [key, "agent", "episode"], set(scores["metric"]))
        rows = with_exact_names(rows, first["agents"])
        return rows.assign(task=first["task"], **{key: rows[key].map(key_text)})

    scores, curves = joined(lambda result: score_rows(result["agents"])), joined(outage_curve_rows)
    return ResultSet(
        "vary_scores", _caption(first), ["task", key], scores, labelled, outage_curves=curves
    )


def redraw_variation(folder: Path, request: PlotRequest) -> Outputs:
    """The outputs of the varied results in `folder`."""
    record = read_record(folder / VARIED, FORMAT_VERSION)
    with blaming_file(folder / VARIED):
        return result_set_outputs(variation_results(record, folder / VARIED_EPISODES), request)
