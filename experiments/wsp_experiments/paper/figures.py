"""The figures, each drawn from the table that is written beside it."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from wsp_experiments.figures.style import (
    BLUE,
    GREEN,
    ORANGE,
    PAGE,
    PURPLE,
    RED,
    LineStyle,
    legend,
    new_figure,
)
from wsp_experiments.paper.bidding import PRIMARIES, SECONDARIES
from wsp_experiments.paper.convergence import CORRELATION, MISS
from wsp_experiments.paper.setting import QOS_PRIMARY, QOS_SECONDARY, TOLERANCE

_QOS = r"Required primary rate $Q_p$ (bit/s/Hz)"
_DISTANCE = "PT–SR distance (km)"
_LINE_STYLES = {
    "newton": LineStyle("Proposed, safeguarded", BLUE, "o", 3.5, "-"),
    "kkt": LineStyle("KKT", ORANGE, "s", 7, "--"),
    "exhaustive": LineStyle("Optimal (exhaustive)", "black", "+", 6, "-"),
    "exact": LineStyle("Exact", GREEN, "D", 5.5, ":"),
    "max_ee": LineStyle("EE maximisation", PURPLE, "v", 7, "-."),
    "random": LineStyle("Random", RED, "^", 5, "-."),
    "contract": LineStyle("Contract, adapted", PURPLE, "x", 5, "--"),
    "auction_fixed": LineStyle(r"Auction, fixed $\varepsilon$", RED, "^", 5, "-"),
    "auction": LineStyle(r"Auction, shrinking $\varepsilon$", BLUE, "o", 3.5, "--"),
    "fixed": LineStyle(r"$\theta_0 = 0.25$", RED, "^", 5, "-"),
    "middle": LineStyle("Middle of the feasible interval", BLUE, "o", 3.5, "-"),
    "test": LineStyle("Convergence test", ORANGE, "s", 7, "--"),
    "previous_distance": LineStyle(r"$\theta^*$ of the previous distance", PURPLE, "v", 5, "-."),
    "previous_subframe": LineStyle(r"$\theta^*$ of the previous subframe", "black", "x", 5, "-"),
    "none": LineStyle("Exact (bisects the levels, no Newton step)", GREEN, "D", 4, ":"),
}


def _panels(*titles: str, height: float = 3.0, sharey: bool = False) -> tuple[Figure, list[Axes]]:
    """A row of lettered panels."""
    figure = new_figure(PAGE, height)
    axes = list(figure.subplots(1, len(titles), sharey=sharey))
    for letter, title, ax in zip("abcdef", titles, axes, strict=False):
        ax.set_title(f"({letter}) {title}", loc="left")
    return figure, axes


def _curves(ax: Axes, table: pd.DataFrame, by: str, x: str, y: str, scale: float = 1) -> None:
    """One curve for each value of `by`. A `_mean` column gets a band of ±1.96 standard errors."""
    for name, rows in table.groupby(by, sort=False):
        style, values = _LINE_STYLES[str(name)], rows[y] * scale
        ax.plot(rows[x], values, **style.line())
        error = y.removesuffix("_mean") + "_sem"
        if error in rows:
            half = 1.96 * scale * rows[error]
            ax.fill_between(
                rows[x], values - half, values + half, color=style.color, alpha=0.15, linewidth=0
            )


def _graphic_method(table: pd.DataFrame) -> Figure:
    first = table.iloc[0]
    figure, (whole, near) = _panels(
        rf"The feasible set at $\theta^* = {first.theta:.4f}$",
        f"Near the optimum, which lies {'at' if first.optimum_on == 'C' else 'on'} "
        f"{first.optimum_on}",
        height=3.4,
    )
    points = table.set_index("point")[["p_p_w", "p_r_w"]] * 1e3
    (left, bottom), (right, top) = points.loc["C"], points.loc["A"]
    reach = 1.5 * points.p_p_w["l_x"]
    _draw_programme(whole, points, np.geomspace(left / 5, right * 5, 2000))
    _draw_programme(near, points, np.linspace(0, reach, 2000))
    whole.set(xscale="log", yscale="log", xlim=(left / 5, right * 5), ylim=(bottom / 5, top * 5))
    near.set(xlim=(0, reach), ylim=(-0.04 * reach, reach))
    for corner, offset in {"A": (4, 3), "B": (-10, 3), "C": (-10, -9), "D": (4, -9)}.items():
        whole.annotate(corner, tuple(points.loc[corner]), offset, textcoords="offset points")
    legend(figure)
    return figure


def _draw_programme(ax: Axes, points: pd.DataFrame, x: np.ndarray) -> None:
    def line(name: str, at: np.ndarray) -> np.ndarray:
        return points.p_r_w[f"{name}_y"] * (1 - at / points.p_p_w[f"{name}_x"])

    (left, bottom), (right, top) = points.loc["C"], points.loc["A"]
    x = np.sort([*x, left, right, *points.p_p_w[["m_x", "l_x", "optimum"]]])
    inside = x[(left <= x) & (x <= right)]
    floor = np.clip(line("m", inside), bottom, top)
    ax.fill_between(inside, floor, top, color=BLUE, alpha=0.15, lw=0, label="Feasible set $S$")
    ax.plot(*points.loc[list("ABCDA")].to_numpy().T, color="0.3", label="Limits (6c), (6d)")
    ax.plot(x, line("m", x), color=BLUE, label="$m$: rate constraint (6b)")
    ax.plot(x, line("l", x), color=RED, linestyle="--", label="$l$: least isoline of $u$")
    ax.plot(*points.loc["optimum"], "*", color="black", markersize=8, label="$(p_p^*, p_r^*)$")
    ax.set(xlabel="PT power $p_p$ (mW)", ylabel="Relay power $p_r$ (mW)")


def _wsp(table: pd.DataFrame) -> Figure:
    figure, (level, excess) = _panels("System WSP", "Above the optimum, drop by drop")
    _curves(level, table, "scheme", "qos_primary", "wsp_w_mean", 1e3)
    _curves(excess, table[table.scheme != "random"], "scheme", "qos_primary", "excess_percent_mean")
    level.set(xlabel=_QOS, ylabel="Mean WSP (mW)", yscale="log")
    excess.set(xlabel=_QOS, ylabel="Mean excess WSP (%)")
    legend(figure)
    return figure


def _rates(table: pd.DataFrame) -> Figure:
    figure, (*axes, both) = _panels("Primary link", "Secondary link", "Both rates reached")
    required = {"primary": QOS_PRIMARY, "secondary": np.full_like(QOS_PRIMARY, QOS_SECONDARY)}
    for ax, (link, least) in zip(axes, required.items(), strict=True):
        _curves(ax, table, "scheme", "qos_primary", f"rate_{link}_mean")
        ax.plot(QOS_PRIMARY, least, color="0.82", linewidth=4, zorder=1, label="Required")
        ax.set(xlabel=_QOS, ylabel=f"Mean achieved rate $S_{link[0]}$ (bit/s/Hz)")
        ax.set_ylim(bottom=0)
    _curves(both, table, "scheme", "qos_primary", "served_share", 100)
    both.set(xlabel=_QOS, ylabel="Share of drops (%)")
    legend(figure)
    return figure


def _energy_efficiency(table: pd.DataFrame) -> Figure:
    figure, (level, share) = _panels(
        "System EE (random does not keep the rates)", "Against EE maximisation, drop by drop"
    )
    _curves(level, table, "scheme", "qos_primary", "ee_mean")
    keeping = table[table.scheme != "random"]
    _curves(share, keeping, "scheme", "qos_primary", "percent_of_max_ee_mean")
    level.set(xlabel=_QOS, ylabel="Mean EE (bit/s/Hz/W)", yscale="log")
    share.set(xlabel=_QOS, ylabel="Mean share of the greatest EE (%)")
    legend(figure)
    return figure


def _iterations(table: pd.DataFrame) -> Figure:
    figure, axes = _panels(
        "As printed, static channel",
        "Safeguarded, static channel",
        rf"Safeguarded, fading ($\rho = {CORRELATION}$)",
        sharey=True,
    )
    rows = table[table.tolerance == TOLERANCE].assign(km=lambda t: t.pt_sr_m / 1000)
    printed, fading = rows.algorithm == "printed", rows.channel == "fading"
    for ax, chosen in zip(axes, [printed, ~printed & ~fading, fading], strict=True):
        _curves(ax, rows[chosen], "start", "km", "iterations_mean")
        ax.set(xlabel=_DISTANCE, xticks=range(5, 16, 2))
    axes[0].set_ylabel(
        rf"Iterations per allocation, $\varepsilon = 10^{{{np.log10(TOLERANCE):g}}}$"
    )
    axes[0].yaxis.set_major_locator(MaxNLocator(integer=True))
    legend(figure, columns=3)
    return figure


def _time(table: pd.DataFrame) -> Figure:
    figure, axes = _panels("In a batch", "One pair in each call from Python", sharey=True)
    rows = table.assign(km=table.pt_sr_m / 1000)
    for ax, call in zip(axes, ("batch", "single"), strict=True):
        _curves(ax, rows[rows.call == call], "scheme", "km", "time_s_median", 1e6)
        ax.set(xlabel=_DISTANCE, yscale="log", xticks=range(5, 16, 2))
    axes[0].set_ylabel("Median CPU time per pair (µs)")
    legend(figure)
    return figure


def _growth(table: pd.DataFrame) -> Figure:
    figure, axes = _panels("A finer power grid", r"A finer $\theta$ grid", sharey=True)
    labels = {"power": "Power levels $P$ (count)", "theta": r"$\theta$ levels $Q$ (count)"}
    for ax, (grid, label) in zip(axes, labels.items(), strict=True):
        rows = table[table.grid == grid]
        _curves(ax, rows, "scheme", "levels", "time_s_median", 1e6)
        ax.set(xlabel=label, xscale="log", yscale="log")
        ax.set_xticks(rows.levels.unique(), rows.levels.unique().astype(str))
        ax.xaxis.set_minor_locator(NullLocator())
    axes[0].set_ylabel("Median CPU time per pair (µs)")
    legend(figure)
    return figure


def _bids(table: pd.DataFrame) -> Figure:
    figure, axes = _panels(
        f"Bids, with {PRIMARIES} primaries and {SECONDARIES} secondaries", "Above Kuhn-Munkres"
    )
    for ax, column in zip(axes, ("bids_mean", "excess_percent_mean"), strict=True):
        _curves(ax, table, "scheme", "v_over_epsilon", column)
        ax.set(
            xlabel=r"Value of a match over the least raise, $V/\varepsilon$ (ratio)", xscale="log"
        )
    axes[0].set(ylabel="Mean bids in a network", yscale="log")
    axes[1].set_ylabel("Mean excess WSP (%)")
    legend(figure)
    return figure


def _failures(table: pd.DataFrame) -> Figure:
    figure, axes = _panels(
        "Algorithm 1 as printed, path loss only", "With Rayleigh fading", sharey=True
    )
    starts = {"fixed": (-0.1, r"$\theta_0 = 0.25$"), "middle": (0.1, r"$\theta_0$ mid-interval")}
    for ax, channel in zip(axes, ("path_loss", "rayleigh"), strict=True):
        for start, (shift, name) in starts.items():
            rows = table[(table.channel == channel) & (table.start == start)]
            failed, color = 100 * rows.failed, _LINE_STYLES[start].color
            bar = partial(ax.bar, rows.qos_primary + shift, width=0.18, ec=color, lw=0.6)
            bar(failed, color=color, label=f"{name}: no answer")
            label = f"{name}: over {MISS:.0%} above the optimum"
            bar(100 * rows.missed, bottom=failed, fc="w", hatch="////", label=label)
        ax.set(xlabel=_QOS, ylim=(0, 100))
    axes[0].set_ylabel("Share of servable drops (%)")
    legend(figure, columns=2)
    return figure


FIGURES: dict[str, Callable[[pd.DataFrame], Figure]] = {
    "fig2_graphic_method": _graphic_method,
    "fig3_wsp": _wsp,
    "fig4_rates": _rates,
    "fig5_energy_efficiency": _energy_efficiency,
    "fig6_iterations": _iterations,
    "fig7_time": _time,
    "table1_time_growth": _growth,
    "table1_bids": _bids,
    "printed_failures": _failures,
}
