"""The figure of mean WSP against outage rate, with a curve for each agent."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from wsp_experiments.figures.plots import LineStyles
from wsp_experiments.figures.style import finish, new_figure
from wsp_experiments.scoring.metrics import readable_metric


def power_against_outage(table: pd.DataFrame, styles: LineStyles, title: str) -> Figure:
    """`wsp_dbm` against `outage_rate`, with a line for each agent and `seed`.

    A logarithmic axis has no place for a setting without outages. The least power of those is
    marked at the left edge.
    """
    figure = new_figure(height=2.8)
    ax, target = figure.subplots(), table["target_outage"].iloc[0]
    for (name, _), rows in table.groupby(["agent", "seed"], sort=False):
        style, has_outages = styles[str(name)], rows["outage_rate"] > 0
        line = style.line()
        ax.plot(rows["outage_rate"].where(has_outages), rows["wsp_dbm"], **line)
        if not has_outages.all():
            least = rows["wsp_dbm"][~has_outages].min()
            ax.plot(0, least, transform=ax.get_yaxis_transform(), clip_on=False, **line)
            ax.update_datalim([(target, least)])
    ax.axvline(target, color="0.4", linewidth=0.7, zorder=1)
    beside: dict[str, Any] = {"xycoords": ax.get_xaxis_transform(), "textcoords": "offset points"}
    ax.annotate(f"target {100 * target:g}%", (target, 0), (-2, 3), ha="right", fontsize=8, **beside)
    shown = [target / 3, target * 2, *table["outage_rate"][table["outage_rate"] > 0]]
    ax.set(xscale="log", xlim=(min(shown) / 1.5, min(max(shown) * 1.5, 1.2)))
    edge = "\n(markers on the left edge had no outage)" * bool((table["outage_rate"] == 0).any())
    ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set(xlabel=readable_metric("outage_rate").axis + edge, ylabel="Mean WSP (dBm)")
    return finish(figure, title)
