"""The figure of a replay: channel, decisions, power, outages and batteries over time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from wsp_env import Scenario
from wsp_experiments.figures import style
from wsp_experiments.figures.plots import LineStyles
from wsp_experiments.replays.recorder import HOPS
from wsp_experiments.scoring.metrics import REFERENCE

_HOP_COLOURS = dict(zip(HOPS, ("0.6", style.BLUE, style.ORANGE, style.GREEN), strict=True))
_PANEL_HEIGHT, _MARKS = 0.85, 12

_Panel = tuple[float, Callable[[Axes], None]]  # its height in inches, and what draws it


def draw_episode(
    table: pd.DataFrame, nodes: pd.DataFrame, scenario: Scenario, primary: int, title: str
) -> Figure:
    """One primary's channel and decisions, above the whole network's power and outages."""
    styles, own = style.line_styles(table["agent"]), table[table["primary"] == primary]
    shown = next((name for name in styles if name != REFERENCE), REFERENCE)
    panels = list(_channel_panels(own[own["agent"] == shown], scenario))
    series = list(_series(own, nodes, scenario, primary))
    panels += [(_PANEL_HEIGHT, partial(_draw_series, *s, styles)) for s in series]
    panels.append((0.2 + 0.15 * len(styles), partial(_draw_outages, own, styles)))
    heights = [height for height, _ in panels]
    with matplotlib.rc_context(style.RC):
        figure = style.new_figure(style.PAGE, 1.2 + 1.15 * sum(heights) + 0.04 * len(styles))
        axes = figure.subplots(len(panels), sharex=True, height_ratios=heights)
        for ax, (_, draw) in zip(axes, panels, strict=True):
            draw(ax)
        axes[-1].set(xlabel="Subframe", xlim=(-0.5, table["subframe"].max() + 0.5))
        axes[-1].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        whose = f", with its partner under {shown}" * (own["partner"].nunique() > 1)
        figure.suptitle(style.plain_label(f"{title}. Primary {primary}{whose}.", 110), fontsize=9)
        lines = [Line2D([], [], **look.line()) for look in styles.values()]
        figure.legend(handles=lines, loc="outside lower center", ncols=4)
        figure.align_ylabels()
    return figure


def draw_hops(ax: Axes, times: pd.Series, rows: pd.DataFrame) -> None:
    """The true gain of each hop in one primary's `rows` of a replay, under a legend."""
    for hop, label in HOPS.items():
        if rows[f"gain_{hop}_db"].notna().any():
            ax.plot(times, rows[f"gain_{hop}_db"], color=_HOP_COLOURS[hop], label=label)
    ax.set_ylabel("Gain / noise (dB/W)")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, handlelength=1, columnspacing=1)


def _channel_panels(rows: pd.DataFrame, scenario: Scenario) -> Iterator[_Panel]:
    """One panel for all hops, or one for each where its report stands beside it."""
    if scenario.report.is_perfect:
        yield 1.4 * _PANEL_HEIGHT, lambda ax: draw_hops(ax, rows["subframe"], rows)
        return
    for hop in HOPS:
        if rows[f"gain_{hop}_db"].notna().any():
            yield 0.8 * _PANEL_HEIGHT, partial(_draw_report, rows, hop)


def _draw_report(rows: pd.DataFrame, hop: str, ax: Axes) -> None:
    line: dict[str, Any] = {"drawstyle": "steps-mid"}
    ax.plot(
        rows["subframe"], rows[f"gain_{hop}_db"], color="0.25", label="true gain / noise", **line
    )
    reported = rows[f"reported_{hop}_db"]
    ax.plot(rows["subframe"], reported, color=style.ORANGE, lw=0.8, label="reported", **line)
    ax.set_ylabel(f"{HOPS[hop]}\n(dB/W)")
    if hop == next(iter(HOPS)):
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderaxespad=0)


def _series(
    own: pd.DataFrame, nodes: pd.DataFrame, scenario: Scenario, primary: int
) -> Iterator[tuple[str, pd.Series]]:
    """Each panel's label, and its values by agent and subframe. Constant decisions get none."""
    own, nodes = own.set_index(["agent", "subframe"]), nodes.set_index(["agent", "subframe"])
    sender = nodes["node"] == scenario.node_names[primary]
    decisions = {
        "Partner\n(−1: none)": own["partner"],
        "Time share θ": own["theta"].where(own["partner"] >= 0),
        f"Weight of\nPT{primary} (dB)": _db(nodes["weight"][sender] / max(scenario.weights)),
    }
    if "owed_primary" in own:
        decisions["Sent\n(bit/s/Hz)"] = own["credited_primary"] + own["credited_secondary"]
        decisions["Still owed\n(bit/Hz)"] = own["owed_primary"] + own["owed_secondary"]
    yield from ((label, values) for label, values in decisions.items() if values.nunique() > 1)
    yield f"Power of\nPT{primary} (dBm)", 30 + _db(own["power_primary_w"])
    yield "WSP of all\nlinks (dBm)", 30 + _db(own["wsp_w"])
    if scenario.has_batteries:
        capacity = dict(zip(scenario.node_names, scenario.node_battery_j, strict=True))
        shares = nodes["charge_j"] / nodes["node"].map(capacity)  # NaN on mains power
        yield "Emptiest\nbattery (%)", 100 * shares.groupby(level=[0, 1], sort=False).min()
    if scenario.has_harvest:
        harvest_j = nodes["harvest_j"].groupby(level=[0, 1], sort=False).sum()
        yield "Harvest of all\nnodes (mW)", 1e3 * harvest_j / scenario.subframe_s


def _db(values: pd.Series) -> pd.Series:
    return 10 * np.log10(values.where(values > 0))


def _draw_series(label: str, values: pd.Series, styles: LineStyles, ax: Axes) -> None:
    for number, (name, look) in enumerate(styles.items()):
        course = values.loc[name]
        # A value between two gaps has no line, so it always gets a marker.
        alone = course.shift(1).isna() & course.shift(-1).isna()
        marked = alone | (np.arange(len(course)) % (len(course) // _MARKS + 1) == 0)
        line = look._replace(markersize=0.8 * look.markersize).line()
        steps = (
            {"drawstyle": "steps-mid"} if values.dtype.kind == "i" else {"markevery": list(marked)}
        )
        if values.dtype.kind == "i":
            line["marker"] = ""
            ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        ax.plot(course.index, course, lw=0.8, zorder=3 - number / len(styles), **line, **steps)
    ax.set_ylabel(label)


def _draw_outages(own: pd.DataFrame, styles: LineStyles, ax: Axes) -> None:
    """A row of marks for each agent."""
    place = own["agent"].map({name: row for row, name in enumerate(styles)})
    avoidable, unserved = own["outage_rate"] > 0, ~own["served"]
    kinds = {
        "some link is in avoidable outage": (avoidable, "|", style.RED),
        "this pair is unserved": (unserved & (not unserved.equals(avoidable)), ".", "black"),
        "a battery runs out": (~own["paid"], "x", "black"),
    }
    for label, (happened, marker, colour) in kinds.items():
        if happened.any():
            look: dict[str, Any] = {
                "color": colour,
                "markersize": 7 if marker == "|" else 4,
                "label": label,
            }
            ax.plot(own["subframe"][happened], place[happened], marker, clip_on=False, **look)
    ax.set_yticks(range(len(styles)), [style.plain_label(name, 24) for name in styles], fontsize=8)
    ax.set_ylim(len(styles) - 0.4, -0.6)
    if ax.lines:
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, borderaxespad=0)
    else:
        ax.set_title("No avoidable outage")
