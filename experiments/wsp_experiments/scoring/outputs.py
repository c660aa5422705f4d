"""The figures and tables of an evaluation, varied or not, from what its folder holds."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from wsp_experiments.figures.chart import Chart
from wsp_experiments.output import as_text, from_text
from wsp_experiments.scoring import figures
from wsp_experiments.scoring.charts import study_charts
from wsp_experiments.scoring.saved import FORMAT_VERSION, read_record, read_rows, undamaged
from wsp_experiments.scoring.study import (
    Choice,
    Study,
    choose_agents,
    key_text,
    relabelled,
    score_rows,
)
from wsp_experiments.scoring.typeset import table_files

RESULTS, EPISODES, BATTERIES = "results.json", "episodes.csv", "batteries.csv"
VARIED, VARIED_TABLE, VARIED_EPISODES = "vary.json", "vary.csv", "vary_episodes.csv"
_USUAL = Choice()


class Outputs(NamedTuple):
    """Figures, and other files by name."""

    charts: list[Chart]
    files: dict[str, Any]


def study_outputs(study: Study, choice: Choice = _USUAL, *, distributions: bool = True) -> Outputs:
    """The figures and the score table of the chosen agents and metrics."""
    study = study.only(choice.agents)
    charts = study_charts(study, choice, distributions=distributions)
    return Outputs(charts, dict(table_files(study, choice.metrics)))


def evaluation_outputs(
    record: dict[str, Any],
    episodes: pd.DataFrame,
    batteries: pd.DataFrame | None,
    choice: Choice = _USUAL,
) -> Outputs:
    """Those of `Evaluation.to_dict()`, with its episodes and any `battery_table`."""
    task = record["task"]
    scores = score_rows(record["agents"]).assign(task=task)
    study = Study("scores", _caption(record), ["task"], scores, lambda: episodes.assign(task=task))
    charts, files = study_outputs(study, choice)
    if "lifetime" in episodes and (not choice.metrics or "lifetime" in choice.metrics):
        labels = choose_agents(choice.agents or list(record["agents"]), list(record["agents"]))
        longest, reference = record["scenario"]["subframes"], study.only(choice.agents).reference
        charts.append(figures.survival(relabelled(episodes, labels), longest, reference))
        if batteries is not None:
            course = relabelled(batteries, labels).astype({"subframe": "Int64"})
            charts.append(Chart("batteries", course, figures.batteries))
    return Outputs(charts, files)


def _caption(record: dict[str, Any]) -> str:
    """What an evaluation's table holds."""
    return (
        f"{record['task']}, {record['episodes']} episodes of seed {record['seed']}. "
        "Means, with 95% intervals."
    )


def redraw_evaluation(folder: Path, choice: Choice) -> Outputs:
    """The outputs of the results in `folder`."""
    record = read_record(folder / RESULTS, FORMAT_VERSION)
    with undamaged(folder / RESULTS):
        named = _naming(list(record["agents"]))
        episodes, batteries = named(read_rows(folder / EPISODES, ["agent", "episode"])), None
        if "lifetime" in episodes and (folder / BATTERIES).is_file():
            numbers = ["subframe", "charge_share", "weight_db"]
            batteries = named(read_rows(folder / BATTERIES, ["agent", "node", *numbers], numbers))
            batteries["node"] = batteries["node"].where(batteries["node"] != "")
        return evaluation_outputs(record, episodes, batteries, choice)


def variation_study(record: dict[str, Any], episodes: Path | None = None) -> Study:
    """That of `Variation.to_dict()`, perhaps with the file of its episodes."""
    key, first = record["key"], record["results"][0]
    parts = [
        score_rows(result["agents"]).assign(**{key: key_text(value)})
        for value, result in zip(record["values"], record["results"], strict=True)
    ]

    def labelled() -> pd.DataFrame:
        if episodes is None:
            return pd.DataFrame()
        rows = _naming(list(first["agents"]))(read_rows(episodes, [key, "agent", "episode"]))
        return rows.assign(task=first["task"], **{key: rows[key].map(key_text)})

    scores = pd.concat(parts, ignore_index=True).assign(task=first["task"])
    return Study("vary_scores", _caption(first), ["task", key], scores, labelled)


def redraw_variation(folder: Path, choice: Choice) -> Outputs:
    """The outputs of the varied results in `folder`."""
    record = read_record(folder / VARIED, FORMAT_VERSION)
    with undamaged(folder / VARIED):
        return study_outputs(variation_study(record, folder / VARIED_EPISODES), choice)


def _naming(agents: list[str]) -> Callable[[pd.DataFrame], pd.DataFrame]:
    """Gives a table that was read the agents' exact names, such as one that ends in a space."""
    exact = {from_text(as_text(name).strip()): name for name in agents}
    return lambda rows: rows.assign(agent=rows["agent"].map(lambda name: exact.get(name, name)))
