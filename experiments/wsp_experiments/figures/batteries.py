"""The figures of an evaluation with batteries: survival, and the charges in one episode."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wsp_experiments.figures.chart import Chart
from wsp_experiments.figures.plots import step_curves
from wsp_experiments.figures.style import (
    BLUE,
    COLUMN,
    GREEN,
    PAGE,
    RED,
    LineStyle,
    finish,
    line_styles,
    new_figure,
    plain_label,
)

_ROLES = {"PT": (BLUE, "-"), "SR": (RED, "--"), "ST": (GREEN, ":")}
_BOUND = "upper bound"
_STACKED_AGENTS = 5  # more than this are drawn in a grid, a page wide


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
    """Each node's charge over time for each agent, beside its weight if any weight changes."""
    agents = table.astype({"subframe": float}).groupby("agent", sort=False)
    panels = {"charge_share": "Share of charge", "weight_db": "Weight (dB)"}
    if not (table.groupby(["agent", "node"])["weight_db"].nunique() > 1).any():
        del panels["weight_db"]
    across = 1 if len(agents) <= _STACKED_AGENTS else 4 // len(panels)
    down = -(-len(agents) // across)
    figure = new_figure(COLUMN if across == 1 else PAGE, 0.6 + 1.05 * down)
    axes = figure.subplots(down, across * len(panels), sharex=True, squeeze=False)
    by_agent = axes.reshape(-1, len(panels))
    for own, (name, rows) in zip(by_agent, agents, strict=False):
        for ax, (column, label) in zip(own, panels.items(), strict=True):
            for node, course in rows.groupby("node", sort=False):
                colour, dashes = _ROLES.get(str(node)[:2], ("black", "-"))
                style = {"color": colour, "linestyle": dashes, "lw": 0.7, "label": str(node)[:2]}
                ax.plot(course["subframe"], course[column], **style)
            ax.set(ylabel=label, ylim=_limits(column, rows[column]))
        own[0].set_title(plain_label(str(name), 26), loc="left")
    for ax in axes[-1]:
        ax.set_xlabel("Time (subframes)")
    for ax in by_agent[len(agents) :].flat:
        ax.set_visible(False)
    return finish(figure)


def _limits(column: str, values: pd.Series) -> tuple[float, float]:
    """Each agent's weights have a range of their own, since one may span a hundred dB."""
    if column == "charge_share":
        return 0, 1.02
    depth = max(3, -values.fillna(0).min())
    return -1.05 * depth, 0.05 * depth
