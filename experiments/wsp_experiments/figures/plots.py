"""The kinds of plot. Each is drawn from a table with an `agent` column, a column wide."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, NullLocator

from wsp_experiments.figures.axes import NumberFormatter, fit_axis
from wsp_experiments.figures.style import PAGE, LineStyle, finish, new_figure, plain_label
from wsp_experiments.scoring.metrics import readable_metric

LineStyles = Mapping[str, LineStyle]

_SIDE = 36  # the letters that fit along the side of a panel
_UNTRAINED = "\0untrained"  # no agent has this name
_STACKED_ROWS = 18  # with more rows than this in all, panels of scores stand side by side
_MARKS = 7  # on a curve of many points


def scores_side_by_side(
    table: pd.DataFrame, metrics: Sequence[str], styles: LineStyles, title: str
) -> Figure:
    """Each agent's mean with its interval, in a panel for each of the `metrics` that it holds.

    The mean is also printed, so an agent that is off the axis needs only an arrow at its end.
    """
    agents, panels = (
        list(table["agent"].unique()),
        [m for m in metrics if m in set(table["metric"])],
    )
    names, floors = [plain_label(a, 20) for a in agents], [a for a in agents if styles[a].is_floor]
    row_height = 0.06 + 0.13 * max(name.count("\n") + 1 for name in names)
    height = 0.55 + row_height * len(agents)
    if len(panels) > 1 and len(panels) * len(agents) > _STACKED_ROWS:
        columns = len(panels) if len(panels) <= 3 else 2
        figure = new_figure(PAGE, height * -(-len(panels) // columns))
        figure.set_layout_engine("constrained", wspace=0.08)
    else:
        figure, columns = new_figure(height=height * len(panels)), 1
    for place, name in enumerate(panels):
        ax = figure.add_subplot(-(-len(panels) // columns), columns, place + 1)
        rows, across = table[table["metric"] == name], ax.get_yaxis_transform()
        metric = readable_metric(name)
        rows = rows.assign(**{end: metric.scale * rows[end] for end in ("mean", "low", "high")})
        left_out = set(fit_axis(ax, "x", rows, floors, labels=3)["agent"])
        scores = rows.set_index("agent").to_dict("index")
        for row, agent in enumerate(agents):
            found, color = scores.get(agent), styles[agent].color
            text = "none" if found is None else metric._replace(scale=1).text(found["mean"])
            text = text.replace("-", "−")
            beside: dict[str, Any] = {"xycoords": across, "textcoords": "offset points"}
            ax.annotate(text, (1, row), (4, 0), va="center", fontsize=8, **beside)
            if found is not None and agent in left_out:
                end, arrow = (0.98, ">") if found["mean"] > ax.get_xlim()[1] else (0.02, "<")
                ax.plot(end, row, arrow, color=color, markersize=5, transform=across)
            elif found is not None:
                ax.plot([found["low"], found["high"]], [row, row], "|-", color=color)
                ax.plot(found["mean"], row, "o", color=color, markersize=3.5)
        ax.set_yticks(range(len(agents)), names)
        ax.tick_params("y", left=place % columns == 0, labelleft=place % columns == 0)
        ax.set(
            xlabel=plain_label(metric.axis, 40 if columns < 3 else 36),
            ylim=(len(agents) - 0.5, -0.5),
        )
    return finish(figure, title)


def curves_against(
    table: pd.DataFrame, x: str, axes: tuple[str, str], styles: LineStyles, title: str
) -> Figure:
    """`mean`, `low` and `high` against the column `x`. Lines join only numeric values of `x`."""
    figure = new_figure()
    ax = figure.subplots()
    numbers = pd.to_numeric(table[x], errors="coerce")
    is_numeric, groups = bool(np.isfinite(numbers).all()), table.groupby("agent", sort=False)
    codes, names = pd.factorize(table[x])
    places = numbers if is_numeric else pd.Series(codes, table.index)
    for number, (name, rows) in enumerate(groups):
        rows = rows.loc[places[rows.index].sort_values().index]
        at, line = places[rows.index], styles[str(name)].line()
        if not is_numeric:
            at, line["linestyle"] = at + 0.6 * ((number + 0.5) / len(groups) - 0.5), "none"
        every = -(-len(rows) // 12) if is_numeric else 1
        ax.plot(at, rows["mean"], markevery=(number % every, every), **line)
        wide = rows["low"] < rows["high"]
        low, high = rows["low"][wide], rows["high"][wide]
        ax.vlines(at[wide], low, high, line["color"], lw=0.7)
        ax.plot([*at[wide]] * 2, [*low, *high], "_", color=line["color"], markersize=4, mew=0.7)
    if is_numeric:
        _number_axis(ax, np.unique(places))
    else:
        labels = [plain_label(str(name), max(44 // len(names), 16)) for name in names]
        crowded = len(names) * max(len(line) for t in labels for line in t.split("\n")) > 48
        ax.set_xticks(range(len(names)), labels, rotation=90 * crowded)
        ax.set_xlim(-0.5, len(names) - 0.5)
        figure.set_figheight(figure.get_figheight() + 0.6 * crowded)
    _fit_to_curves(ax, "y", table, styles)
    ax.set(xlabel=plain_label(axes[0], 50), ylabel=plain_label(axes[1], _SIDE))
    return finish(figure, title)


def _number_axis(ax: Axes, values: np.ndarray) -> None:
    """Make the x axis logarithmic if that spaces `values` more evenly. Label them if they fit."""

    def closest(places: np.ndarray) -> float:
        return float(np.diff(places).min() / np.ptp(places)) if len(places) > 1 else 1.0

    log = values[0] > 0 and values[-1] >= 8 * values[0]
    log = log and closest(np.log(values)) > closest(values)
    if log:
        ax.set_xscale("log")
    longest = max(
        6 if "$" in text else len(text) for text in NumberFormatter().format_ticks([*values])
    )
    if closest(np.log(values) if log else values) > (longest + 1) / 42:
        ax.set_xticks(values)
        ax.xaxis.set_minor_locator(NullLocator())
    elif log:
        return
    else:
        whole = bool((values % 1 == 0).all())
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole))
    ax.xaxis.set_major_formatter(NumberFormatter())


def learning_curves(table: pd.DataFrame, axis: str, styles: LineStyles, title: str) -> Figure:
    """`mean` against `steps`, in a band from `low` to `high`. A row without steps is a level."""
    figure = new_figure()
    learning_panel(figure.subplots(), table.astype({"steps": float}), axis, styles)
    figure.axes[0].set_xlabel("Training steps")
    return finish(figure, title)


def learning_panel(ax: Axes, table: pd.DataFrame, axis: str, styles: LineStyles) -> None:
    """Draw the curves of `learning_curves` into existing axes."""
    groups = table.groupby("agent", sort=False)
    across = np.linspace(0, table["steps"].max(), 10 * _MARKS)
    for number, (name, rows) in enumerate(groups):
        style = styles[str(name)]
        if rows["steps"].isna().all():
            level = np.full(len(across), rows["mean"].iloc[0])
            ax.plot(across, level, markevery=(1 + 3 * number % 10, 14), **style.line())
            continue
        ax.plot(rows["steps"], rows["mean"], markevery=len(rows) // 25 + 1, **style.line())
        band = ax.fill_between(rows["steps"], rows["low"], rows["high"], linewidth=0.4)
        band.set(facecolor=(style.color, 0.12), edgecolor=style.color, linestyle=style.linestyle)
    # Like a weak baseline, the untrained start may be off the scale. Curves then enter at the edge.
    is_start = (table["steps"] == 0) & (table["steps"].max() > 0)
    _fit_to_curves(ax, "y", table.assign(agent=table["agent"].mask(is_start, _UNTRAINED)), styles)
    ax.set_ylabel(plain_label(axis, _SIDE))
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))


def step_curves(
    table: pd.DataFrame, x: str, y: str, axes: tuple[str, str], styles: LineStyles, title: str
) -> Figure:
    """A share `y` that changes at each `x`: a distribution function, or a survival curve."""
    figure = new_figure()
    ax, groups = figure.subplots(), table.groupby("agent", sort=False)
    for number, (name, rows) in enumerate(groups):
        style, at, share = styles[str(name)], rows[x].to_numpy(), rows[y].to_numpy()
        corners = np.repeat(at, 2)[1:], np.repeat(share, 2)[:-1]
        # Markers stand on the risers, at shares that differ from one curve to the next.
        marks = (np.arange(_MARKS) + (number + 0.5) / len(groups)) / _MARKS
        marks = marks[(share.min() <= marks) & (marks <= share.max())]
        sign = 1 if share[-1] >= share[0] else -1
        risers = at[np.searchsorted(sign * share, sign * marks)]
        ax.plot(*corners, color=style.color, linestyle=style.linestyle)
        ax.plot(risers, marks, **style._replace(label="_", linestyle="none").line())
        ax.plot([], [], **style.line())
    _fit_to_curves(ax, "x", table[["agent"]].assign(mean=table[x]), styles)
    ax.set(xlabel=plain_label(axes[0], 50), ylabel=plain_label(axes[1], _SIDE), ylim=(-0.02, 1.02))
    return finish(figure, title)


def _fit_to_curves(
    ax: Axes, which: Literal["x", "y"], table: pd.DataFrame, styles: LineStyles
) -> None:
    """Fit an axis. The legend gives the values of an agent that is left off it."""
    floors = [_UNTRAINED, *(name for name, style in styles.items() if style.is_floor)]
    left_out = fit_axis(ax, which, table, floors, labels=4 if which == "x" else 5)
    lines = {line.get_label(): line for line in ax.lines}
    for name, means in left_out[left_out["agent"] != _UNTRAINED].groupby("agent")["mean"]:
        ends = dict.fromkeys(f"{end:.3g}".replace("-", "−") for end in (means.min(), means.max()))
        label = styles[str(name)].label
        lines[label].set_label(f"{label}\n(off scale: {' to '.join(ends)})")
