"""Which figures a study has, and the table behind each."""

import re
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wsp_env.errors import InputError, unknown
from wsp_experiments.figures import kinds
from wsp_experiments.figures.chart import Chart
from wsp_experiments.figures.style import looks, plain_label
from wsp_experiments.scoring import figures
from wsp_experiments.scoring.metrics import METRICS, ranking_metric
from wsp_experiments.scoring.study import (
    ENDS,
    Choice,
    Setting,
    Study,
    by_agent,
    in_words,
    is_training,
    settings,
    short,
)

STEPS = "steps"  # the axis of learning curves

_AXES = {
    "primaries": "Number of primaries",
    "secondaries": "Number of secondaries",
    "qos_primary": "Required primary rate (bit/s/Hz)",
    "qos_secondary": "Required secondary rate (bit/s/Hz)",
    "battery_j": "Battery size (J)",
    "subframes": "Episode length (subframes)",
    "subframes_per_frame": "Frame length (subframes)",
    "radio.p_max_dbm": "Greatest power (dBm)",
    "radio.p_min_dbm": "Least power (dBm)",
    "report.delay": "Report delay (subframes)",
}
# The other keys end in their unit, if they have one.
_UNITS = {"dbm_hz": "dBm/Hz", "m_s": "m/s", "dbm": "dBm", "db": "dB", "hz": "Hz", "w": "W"}
_UNITS |= {"m": "m", "s": "s"}


def study_charts(study: Study, choice: Choice, *, distributions: bool = True) -> list[Chart]:
    """Metrics against swept keys, or else side by side; learning curves; and distributions."""
    metrics, axes = study.metrics(choice.metrics), _axes(study)
    if choice.x == STEPS and len(study.curves):
        if not (curved := list(study.curves.dropna(subset=STEPS)["metric"].unique())):
            raise InputError("No chosen agent has a learning curve. Add --agent for a trained one.")
        if missing := [name for name in choice.metrics if name not in curved]:
            raise unknown("metric of learning curves", missing[0], curved)
        return list(_learning(study, choice.metrics))
    if choice.x is not None:
        known = {short(key): key for key in axes} | {key: key for key in axes}
        if choice.x in known:
            return list(_against(study, known[choice.x], metrics))
        if not axes and not len(study.curves):
            raise InputError("Nothing was varied here. Leave out --x, or use wsp evaluate --vary.")
        raise unknown("axis", choice.x, [*axes, *[STEPS] * bool(len(study.curves))])
    charts = [chart for key in axes for chart in _against(study, key, metrics)]
    charts = charts or list(_side_by_side(study, choice.metrics))
    charts += _learning(study, choice.metrics)
    return charts + list(_distributions(study, choice.metrics) if distributions else ())


def axis_label(key: str) -> str:
    """A key in words, with its unit."""
    if key in _AXES:
        return _AXES[key]
    ending = next((ending for ending in _UNITS if key.endswith(f"_{ending}")), None)
    words = re.sub("[._]", " ", short(key).removesuffix(f"_{ending}")).capitalize()
    return f"{words} ({_UNITS[ending]})" if ending else words


def _axes(study: Study) -> list[str]:
    """The keys that change while all others stand still."""
    return [
        key
        for key in study.swept
        if any(rows[key].nunique() > 1 for _, rows in settings(study.scores, _others(study, key)))
    ]


def _others(study: Study, key: str) -> list[str]:
    return [other for other in study.setting_keys if other != key]


def _named(stem: str, setting: Setting) -> str:
    place = re.sub(r"[^\w.+-]+", "_", in_words(setting), flags=re.ASCII).strip("_.")
    return f"{stem}_at_{place[:120]}" if setting else stem


def _against(study: Study, key: str, metrics: Sequence[str]) -> Iterator[Chart]:
    scores = study.series(study.scores, but=key)
    shown = looks(scores["agent"], study.reference)
    for setting, rows in settings(scores, _others(study, key)):
        values = [value for value in rows[key].unique() if value]
        if len(values) < 2:
            continue
        # An agent that was not trained scores the same at every value of a key of training.
        spread = rows[key].map(lambda v, every=values: [v] if v or not is_training(key) else every)
        rows = rows.assign(**{key: spread}).explode(key, ignore_index=True)
        for metric in metrics:
            table = rows.loc[rows["metric"] == metric, [key, "agent", "metric", *ENDS]]
            axes = axis_label(key), METRICS[metric].axis
            draw = partial(kinds.against, x=key, axes=axes, looks=shown, title=in_words(setting))
            if len(table):
                yield Chart(_named(f"{metric}_vs_{short(key)}", setting), table, draw)


def _side_by_side(study: Study, metrics: Sequence[str]) -> Iterator[Chart]:
    for setting, rows in settings(study.series(study.scores), study.setting_keys):
        task = rows["task"].iloc[0]
        panels = list(metrics) or figures.usual_panels(task, set(rows["metric"]))
        table = rows.loc[rows["metric"].isin(panels), ["agent", "metric", *ENDS]]
        draw = partial(_draw_scores, task, panels, in_words(setting), study.reference)
        if len(table):
            yield Chart(_named(study.name, setting), table, draw)


def _draw_scores(
    task: str, metrics: list[str], title: str, reference: str, table: pd.DataFrame
) -> Figure:
    return figures.scores(by_agent(table), task, metrics, title, reference)


def _learning(study: Study, metrics: Sequence[str]) -> Iterator[Chart]:
    if study.curves.empty:
        return
    usual = study.series(study.scores)["agent"]
    for setting, rows in settings(study.series(study.curves), study.setting_keys):
        for metric in metrics or [ranking_metric(rows["task"].iloc[0], set(rows["metric"]))]:
            part = rows[rows["metric"] == metric]
            curves, levels = part[part[STEPS].notna()], part[part[STEPS].isna()]
            if curves.empty:
                continue
            rivals = levels[levels["agent"] != study.reference]
            strongest = rivals.sort_values("mean", ascending=metric != "lifetime", kind="stable")
            table = pd.concat([levels[levels["agent"] == study.reference], strongest[:1], curves])
            shown = looks([*usual, *table["agent"]], study.reference)
            for name in table["agent"][table["stream"] != "tune"]:
                label = plain_label(f"{name} (on other episodes)")
                shown[name] = shown[name]._replace(label=label)
            axis, title = METRICS[metric].axis, in_words(setting)
            yield Chart(
                _named(f"curves_{metric}", setting),
                table[["agent", "stream", STEPS, "metric", *ENDS]].astype({STEPS: "Int64"}),
                partial(kinds.learning, axis=axis, looks=shown, title=title),
            )


def _distributions(study: Study, metrics: Sequence[str]) -> Iterator[Chart]:
    if (episodes := study.episodes()).empty:
        return
    shown = looks(study.series(study.scores)["agent"], study.reference)
    for setting, rows in settings(study.series(episodes), study.setting_keys):
        known = rows.dropna(axis="columns", how="all")
        for metric in metrics or [ranking_metric(rows["task"].iloc[0], known)]:
            if metric not in known:
                continue
            parts = []
            for name, values in rows.groupby("agent", sort=False)[metric]:
                at, counts = np.unique(values.dropna().to_numpy(float), return_counts=True)
                if len(at):
                    share = np.append(0, counts.cumsum() / counts.sum())
                    columns = {"agent": name, metric: [at[0], *at], "share": share}
                    parts.append(pd.DataFrame(columns))
            axes = METRICS[metric].axis, "Share of episodes at or below"
            draw = partial(
                kinds.steps, x=metric, y="share", axes=axes, looks=shown, title=in_words(setting)
            )
            yield Chart(_named(f"{metric}_distribution", setting), pd.concat(parts), draw)
