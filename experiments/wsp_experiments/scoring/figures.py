"""The figures that one evaluation has beside those of any study."""

from collections.abc import Container, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wsp_env import Scenario
from wsp_experiments.figures import REFERENCE, kinds
from wsp_experiments.figures.chart import Chart
from wsp_experiments.figures.scales import Extent, fit_scale
from wsp_experiments.figures.style import (
    BLUE,
    GREEN,
    RED,
    Look,
    finish,
    looks,
    new_figure,
    plain_label,
)
from wsp_experiments.scoring.history import History
from wsp_experiments.scoring.intervals import Scores
from wsp_experiments.scoring.metrics import METRICS, present, ranking_metric

_PANELS = {
    "gap_db": ("gap_db", "cost", "outage_rate", "unserved_rate"),
    "lifetime": ("lifetime", "lifetime_gain", "bound_fraction", "unserved_rate"),
}
_ROLES = {"PT": (BLUE, "-"), "SR": (RED, "--"), "ST": (GREEN, ":")}
_BOUND = "upper bound"


def usual_panels(task: str, known: Container[str]) -> list[str]:
    """The metrics that `scores` shows unless it is given others."""
    return [name for name in _PANELS[ranking_metric(task, known)] if name in known]


def scores(
    agents: Scores,
    task: str,
    metrics: Sequence[str] = (),
    title: str = "",
    reference: str = REFERENCE,
) -> Figure:
    """Each agent's means with their intervals, a panel for each metric."""
    known = present(METRICS, agents.values())
    panels = present(metrics, agents.values()) or usual_panels(task, known)
    names, shown = [plain_label(name, 20) for name in agents], looks(agents, reference)
    row_height = 0.06 + 0.13 * max(name.count("\n") + 1 for name in names)
    figure = new_figure(height=len(panels) * (0.55 + row_height * len(agents)))
    for ax, name in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels, strict=True):
        metric, extents = METRICS[name], []
        for row, (agent, found) in enumerate((a, scores.get(name)) for a, scores in agents.items()):
            text = "none" if found is None else metric.text(found["mean"]).replace("-", "−")
            beside = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points"}
            ax.annotate(text, (1, row), (4, 0), va="center", fontsize=8, **beside)
            if found is not None:
                ax.plot([found["low"], found["high"]], [row, row], "|-", color=shown[agent].color)
                ax.plot(found["mean"], row, "o", color=shown[agent].color, markersize=3.5)
                extents.append(Extent.of(found["mean"], found["low"], found["high"]))
        fit_scale(ax, "x", extents, room=3)
        ax.set_yticks(range(len(agents)), names)
        ax.set(xlabel=metric.axis, ylim=(len(agents) - 0.5, -0.5))
    return finish(figure, title)


def survival(episodes: pd.DataFrame, subframes: int, reference: str = REFERENCE) -> Chart:
    """The share of networks still alive. A truncated episode never counts as a death."""
    end = int(max(episodes.filter(["lifetime", "bound"]).max().max(), 1))
    parts, shown = [], looks(episodes["agent"], reference)
    for name, rows in episodes.groupby("agent", sort=False):
        deaths = rows["lifetime"][~rows["truncated"].astype(bool)]
        if cut := len(rows) - len(deaths):
            label = plain_label(f"{name} ({cut} truncated)")
            shown[str(name)] = shown[str(name)]._replace(label=label)
        parts.append(_alive(str(name), deaths, len(rows), end))
    if "bound" in episodes:
        name = _BOUND + " (of all)" * (_BOUND in shown)
        shown[name] = Look(name, "0.6", "", 0, "-")
        parts.append(_alive(name, rows["bound"][rows["bound"] < subframes], len(rows), end))
    axes = "Time (subframes)", "Share with every node alive"
    return Chart(
        "survival",
        pd.concat(parts),
        lambda table: kinds.steps(table, "subframes", "alive", axes, shown, ""),
    )


def _alive(name: str, deaths: pd.Series, episodes: int, end: int) -> pd.DataFrame:
    dead = np.arange(len(deaths) + 1)
    alive = 1 - np.append(dead, dead[-1]) / episodes
    return pd.DataFrame(
        {"agent": name, "subframes": [0, *np.sort(deaths.astype(int)), end], "alive": alive}
    )


def battery_table(histories: dict[str, History], scenario: Scenario) -> pd.DataFrame:
    """Every node's charge and weight through the first episode. Mains power has no share."""
    capacity, parts = scenario.node_battery_j, []
    for name, history in histories.items():
        charge_j = np.reshape(history.charge_j, (-1, scenario.nodes))
        weights = np.reshape(history.weights, (-1, scenario.nodes)) / max(scenario.weights)
        columns = {
            "agent": name,
            "node": np.tile(scenario.node_names, len(charge_j)),
            "subframe": np.repeat(np.array(history.subframe, int), scenario.nodes),
            "charge_share": (charge_j / np.where(np.isfinite(capacity), capacity, np.nan)).ravel(),
            "weight_db": 10 * np.log10(np.where(weights > 0, weights, np.nan)).ravel(),
        }
        # An agent that completes no subframe keeps a row, and so its panels.
        parts.append(pd.DataFrame(columns if len(charge_j) else [{"agent": name}]))
    return pd.concat(parts).reindex(columns=list(columns))


def batteries(table: pd.DataFrame) -> Figure:
    """A `battery_table`, with a row of panels for each agent."""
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
