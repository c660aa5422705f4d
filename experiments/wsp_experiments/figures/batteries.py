"""The figures of an evaluation with batteries: survival, and the first episode's course."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wsp_experiments.figures.chart import Chart
from wsp_experiments.figures.plots import step_curves
from wsp_experiments.figures.style import (
    BLUE,
    GREEN,
    RED,
    LineStyle,
    finish,
    line_styles,
    new_figure,
    plain_label,
)

_ROLES = {"PT": (BLUE, "-"), "SR": (RED, "--"), "ST": (GREEN, ":")}
_BOUND = "upper bound"


def survival_chart(
    episodes: pd.DataFrame, subframes: int, original_names: Mapping[str, str]
) -> Chart:
    """The share of networks still alive. A truncated episode never counts as a death."""
    end = int(max(episodes.filter(["lifetime", "bound"]).max().max(), 1))
    parts, shown = [], line_styles(episodes["agent"], original_names)
    for name, rows in episodes.groupby("agent", sort=False):
        deaths = rows["lifetime"][~rows["truncated"].astype(bool)]
        if cut := len(rows) - len(deaths):
            label = plain_label(f"{name} ({cut} truncated)")
            shown[str(name)] = shown[str(name)]._replace(label=label)
        parts.append(_alive(str(name), deaths, len(rows), end))
    if "bound" in episodes:
        name = _BOUND + " (of all)" * (_BOUND in shown)
        shown[name] = LineStyle(name, "0.6", "", 0, "-")
        parts.append(_alive(name, rows["bound"][rows["bound"] < subframes], len(rows), end))
    axes = "Time (subframes)", "Share with every node alive"
    return Chart(
        "survival",
        pd.concat(parts),
        lambda table: step_curves(table, "subframes", "alive", axes, shown, ""),
    )


def _alive(name: str, deaths: pd.Series, episodes: int, end: int) -> pd.DataFrame:
    dead = np.arange(len(deaths) + 1)
    alive = 1 - np.append(dead, dead[-1]) / episodes
    return pd.DataFrame(
        {"agent": name, "subframes": [0, *np.sort(deaths.astype(int)), end], "alive": alive}
    )


def draw_batteries(table: pd.DataFrame) -> Figure:
    """Each node's charge and weight over time, with a row of panels for each agent."""
    agents = table.astype({"subframe": float}).groupby("agent", sort=False)
    figure = new_figure(height=0.6 + 1.05 * len(agents))
    axes = figure.subplots(len(agents), 2, sharex=True, sharey="col", squeeze=False)
    for (left, right), (name, rows) in zip(axes, agents, strict=True):
        for node, course in rows.groupby("node", sort=False):
            colour, dashes = _ROLES.get(str(node)[:2], ("black", "-"))
            style = {"color": colour, "linestyle": dashes, "lw": 0.7}
            left.plot(course["subframe"], course["charge_share"], label=str(node)[:2], **style)
            right.plot(course["subframe"], course["weight_db"], **style)
        left.set_title(plain_label(str(name), 26), loc="left")
        left.set(ylabel="Share of charge", ylim=(0, 1.02))
        right.set_ylabel("Weight (dB)")
    for ax in axes[-1]:
        ax.set_xlabel("Time (subframes)")
    return finish(figure)
