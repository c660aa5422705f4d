"""Which figures a result set has, and the table behind each."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wsp_env.errors import InputError, unknown
from wsp_experiments.figures import plots
from wsp_experiments.figures.chart import Chart
from wsp_experiments.figures.power_against_outage import power_against_outage
from wsp_experiments.figures.style import line_styles, plain_label
from wsp_experiments.scoring.metrics import AT_OUTAGE, own_metrics, ranking_metric, readable_metric
from wsp_experiments.scoring.result_set import (
    INTERVAL_COLUMNS,
    PlotRequest,
    ResultSet,
    Setting,
    in_words,
    is_training,
    settings,
    short_key,
)

STEPS = "steps"  # the axis of learning curves

# The metrics that are shown side by side, by the one that stands for the task's aim.
_PANELS = {
    "gap_db": ("gap_db", "cost", "outage_rate", "unserved_rate"),
    "lifetime": ("lifetime", "lifetime_gain", "bound_fraction", "unserved_rate"),
}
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


def score_charts(
    results: ResultSet, request: PlotRequest, *, distributions: bool = True
) -> list[Chart]:
    """Metrics against swept keys, or else side by side; learning curves; and distributions."""
    metrics, axes = results.metrics(request.metrics), _axes(results)
    if request.x == STEPS and len(results.curves):
        if not (curved := list(results.curves.dropna(subset=STEPS)["metric"].unique())):
            raise InputError("No chosen agent has a learning curve. Add --agent for a trained one.")
        if missing := [name for name in request.metrics if name not in curved]:
            raise unknown("metric of learning curves", missing[0], curved)
        return list(_learning(results, request.metrics))
    if request.x is not None:
        known = {short_key(key): key for key in axes} | {key: key for key in axes}
        if request.x in known:
            return list(_against(results, known[request.x], metrics))
        if not axes and not len(results.curves):
            raise InputError("Nothing was varied here. Leave out --x, or use wsp evaluate --vary.")
        raise unknown("axis", request.x, [*axes, *[STEPS] * bool(len(results.curves))])
    charts = [chart for key in axes for chart in _against(results, key, metrics)]
    charts = charts or list(_side_by_side(results, request.metrics))
    if not request.metrics or {AT_OUTAGE, "wsp_w", "outage_rate"} & set(request.metrics):
        charts = [*_power_against_outage(results), *charts]
    charts += _learning(results, request.metrics)
    return charts + list(_distributions(results, request.metrics) if distributions else ())


def axis_label(key: str) -> str:
    """A key in words, with its unit."""
    if key in _AXES:
        return _AXES[key]
    ending = next((ending for ending in _UNITS if key.endswith(f"_{ending}")), None)
    words = re.sub("[._]", " ", short_key(key).removesuffix(f"_{ending}")).capitalize()
    return f"{words} ({_UNITS[ending]})" if ending else words


def _axes(results: ResultSet) -> list[str]:
    """The swept keys that can be an x axis, because they vary while the others are fixed."""
    return [
        key
        for key in results.swept
        if any(
            rows[key].nunique() > 1 for _, rows in settings(results.scores, _others(results, key))
        )
    ]


def _others(results: ResultSet, key: str) -> list[str]:
    return [other for other in results.setting_keys if other != key]


def _named(stem: str, setting: Setting) -> str:
    """A file name without its suffix, which is safe whatever the user's metrics are called."""

    def safe(text: str) -> str:
        return re.sub(r"[^\w.+-]+", "_", text, flags=re.ASCII).strip("_.")

    stem = safe(stem)[-100:].lstrip("-.")
    return f"{stem}_at_{safe(in_words(setting))[:120]}" if setting else stem


def _in_readable_units(
    draw: Callable[[pd.DataFrame], Figure], metric: str, columns: Sequence[str] = INTERVAL_COLUMNS
) -> Callable[[pd.DataFrame], Figure]:
    """The table and its file keep the stored unit, and only the drawing is scaled."""
    scale = readable_metric(metric).scale
    return lambda table: draw(table.assign(**{name: scale * table[name] for name in columns}))


def _without_repeats(rows: pd.DataFrame, metrics: Sequence[str]) -> list[str]:
    """The first of the `metrics`, and those that are neither all 0 nor equal to an earlier one."""
    kept: dict[str, list[float]] = {}
    for metric in metrics:
        means = rows.loc[rows["metric"] == metric, "mean"].tolist()
        if means and (not kept or any(means)) and means not in kept.values():
            kept[metric] = means
    return list(kept)


def _title(results: ResultSet, setting: Setting, metrics: Sequence[str]) -> str:
    lines = [in_words(setting), results.target_in_words * (AT_OUTAGE in metrics)]
    return "\n".join(filter(None, lines))


def _power_against_outage(results: ResultSet) -> Iterator[Chart]:
    if results.outage_curves.empty:
        return
    shown = line_styles(results.series(results.scores)["agent"], results.original_names)
    for setting, rows in settings(results.series(results.outage_curves), results.setting_keys):
        draw = partial(power_against_outage, styles=shown, title=in_words(setting))
        yield Chart(_named("power_against_outage", setting), rows.drop(columns=results.keys), draw)


def _against(results: ResultSet, key: str, metrics: Sequence[str]) -> Iterator[Chart]:
    scores = results.series(results.scores, but=key)
    shown = line_styles(scores["agent"], results.original_names)
    for setting, rows in settings(scores, _others(results, key)):
        values = [value for value in rows[key].unique() if value]
        if len(values) < 2:
            continue
        # An agent that was not trained scores the same at every value of a key of training.
        spread = rows[key].map(lambda v, every=values: [v] if v or not is_training(key) else every)
        rows = rows.assign(**{key: spread}).explode(key, ignore_index=True)
        for metric in metrics:
            table = rows.loc[rows["metric"] == metric, [key, "agent", "metric", *INTERVAL_COLUMNS]]
            axes = axis_label(key), readable_metric(metric).axis
            title = _title(results, setting, [metric])
            draw = partial(plots.curves_against, x=key, axes=axes, styles=shown, title=title)
            if len(table):
                name = _named(f"{metric}_vs_{short_key(key)}", setting)
                yield Chart(name, table, _in_readable_units(draw, metric))


def _side_by_side(results: ResultSet, metrics: Sequence[str]) -> Iterator[Chart]:
    for setting, rows in settings(results.series(results.scores), results.setting_keys):
        known = set(rows["metric"])
        usual = _PANELS[ranking_metric(rows["task"].iloc[0], known)]
        own = own_metrics(rows["metric"])
        panels = metrics or (
            [AT_OUTAGE] if AT_OUTAGE in known else _without_repeats(rows, usual) + own
        )
        is_listed = rows["metric"].isin(metrics or [AT_OUTAGE, *usual, *own])
        table = rows.loc[is_listed, ["agent", "metric", *INTERVAL_COLUMNS]]
        shown = line_styles(rows["agent"], results.original_names)
        title = _title(results, setting, panels)
        draw = partial(plots.scores_side_by_side, metrics=panels, styles=shown, title=title)
        if len(table):
            yield Chart(_named(results.name, setting), table, draw)


def _learning(results: ResultSet, metrics: Sequence[str]) -> Iterator[Chart]:
    if results.curves.empty:
        return
    usual = results.series(results.scores)["agent"]
    for setting, rows in settings(results.series(results.curves), results.setting_keys):
        for metric in metrics or [ranking_metric(rows["task"].iloc[0], set(rows["metric"]))]:
            part = rows[rows["metric"] == metric]
            curves, levels = part[part[STEPS].notna()], part[part[STEPS].isna()]
            if curves.empty:
                continue
            rivals = levels[levels["agent"] != results.reference]
            strongest = rivals.sort_values("mean", ascending=metric != "lifetime", kind="stable")
            table = pd.concat([levels[levels["agent"] == results.reference], strongest[:1], curves])
            shown = line_styles([*usual, *table["agent"]], results.original_names)
            for name in table["agent"][table["stream"] != "tune"]:
                label = plain_label(f"{name} (on other episodes)")
                shown[name] = shown[name]._replace(label=label)
            axis, title = readable_metric(metric).axis, in_words(setting)
            draw = partial(plots.learning_curves, axis=axis, styles=shown, title=title)
            yield Chart(
                _named(f"curves_{metric}", setting),
                table[["agent", "stream", STEPS, "metric", *INTERVAL_COLUMNS]].astype(
                    {STEPS: "Int64"}
                ),
                _in_readable_units(draw, metric),
            )


def _distributions(results: ResultSet, metrics: Sequence[str]) -> Iterator[Chart]:
    if (episodes := results.episodes()).empty:
        return
    shown = line_styles(results.series(results.scores)["agent"], results.original_names)
    for setting, rows in settings(results.series(episodes), results.setting_keys):
        known = rows.dropna(axis="columns", how="all")
        for metric in metrics or [ranking_metric(rows["task"].iloc[0], known)]:
            if metric not in known or metric == AT_OUTAGE:  # which no single episode has
                continue
            parts = []
            for name, values in rows.groupby("agent", sort=False)[metric]:
                at, counts = np.unique(values.dropna().to_numpy(float), return_counts=True)
                if len(at):
                    share = np.append(0, counts.cumsum() / counts.sum())
                    columns = {"agent": name, metric: [at[0], *at], "share": share}
                    parts.append(pd.DataFrame(columns))
            axes = readable_metric(metric).axis, "Share of episodes at or below"
            draw = partial(
                plots.step_curves,
                x=metric,
                y="share",
                axes=axes,
                styles=shown,
                title=in_words(setting),
            )
            stem = _named(f"{metric}_distribution", setting)
            yield Chart(stem, pd.concat(parts), _in_readable_units(draw, metric, [metric]))
