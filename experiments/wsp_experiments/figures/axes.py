"""Choosing an axis's scale, limits and labels. An axis is linear or logarithmic throughout."""

import math
from collections.abc import Collection, Sequence
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, Formatter, LogLocator, MaxNLocator, NullLocator

_LOG_FROM = 10  # an axis is logarithmic above this ratio of its largest mean to its least
_SQUEEZED = 0.25  # a weak baseline is left out if the others would get less of the axis than this


def fit_axis(
    ax: Axes, which: Literal["x", "y"], table: pd.DataFrame, floors: Collection[str], labels: int
) -> pd.DataFrame:
    """Fit an axis to the `mean`, `low` and `high` of each `agent`. Returns the rows left out.

    The axis is logarithmic if the means span decades.

    Args:
        floors: Weak baselines, such as `random`, which are left out if they would squeeze the
            other agents together.
        labels: About how many labels fit along the axis.
    """
    table = table.dropna(subset="mean")
    others = table[~table["agent"].isin(floors)]
    far_off = [
        name
        for name, rows in table.groupby("agent")
        if name in floors and others["agent"].nunique() > 1 and _squeezes(rows, others)
    ]
    shown, axis = table[~table["agent"].isin(far_off)], ax.xaxis if which == "x" else ax.yaxis
    is_log = _spans_decades(shown)
    low, high = _range(shown, is_log)
    limits = np.array([low, high]) + 0.06 * (high - low) * np.array([-1, 1])
    if is_log:
        ax.set(**{f"{which}scale": "log", f"{which}lim": 10**limits})
        fitting = [f for f in ((1, 2, 5), (1, 3)) if len(f) * (high - low) <= labels + 1]
        steps = LogLocator(subs=fitting[0]) if fitting else LogLocator(numticks=labels + 2)
        axis.set_major_locator(steps)
        axis.set_minor_locator(NullLocator())
    elif math.isclose(low, high):
        axis.set_major_locator(FixedLocator([low]))
    else:
        ax.set(**{f"{which}lim": limits})
        axis.set_major_locator(MaxNLocator(labels + 1, steps=[1, 2, 5, 10], min_n_ticks=3))
    axis.set_major_formatter(NumberFormatter())
    return table[table["agent"].isin(far_off)]


def _spans_decades(rows: pd.DataFrame) -> bool:
    return bool(0 < _LOG_FROM * rows["mean"].min() < rows["mean"].max())


def _range(rows: pd.DataFrame, is_log: bool) -> tuple[float, float]:
    """The range of the means and their intervals. On a logarithmic axis it is in decades."""
    values = rows.filter(["mean", "low", "high"]).to_numpy(float)
    if is_log:  # an interval may reach down to 0
        values = np.log10(np.maximum(values, rows["mean"].min() / 3))
    return float(np.nanmin(values)), float(np.nanmax(values))


def _squeezes(floor: pd.DataFrame, others: pd.DataFrame) -> bool:
    both = pd.concat([floor[["mean"]], others])
    is_log = _spans_decades(both)
    own, whole = (np.ptp(_range(rows, is_log)) for rows in (others, both))
    return bool(1e-6 * whole < own < _SQUEEZED * whole)


class NumberFormatter(Formatter):
    """Plain decimals, or powers of ten where the numbers of an axis would be long."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        """One of the labels."""
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        """All the labels, in one notation."""
        low, high = sorted(self.axis.get_view_interval()) if self.axis else (-np.inf, np.inf)
        sizes = [abs(value) for value in values if value and low <= value <= high]
        if not sizes or (min(sizes) > 0.99e-4 and 1e-3 <= max(sizes) < 1e5):
            return [f"{value:z.8g}".replace("-", "−") for value in values]
        return [_with_power(value) for value in values]


def _with_power(value: float) -> str:
    digits, power = f"{value:z.7e}".split("e")
    digits = digits.rstrip("0").rstrip(".")
    if not int(power):
        return f"${digits}$"
    factor = "" if digits == "1" else rf"{digits}{{\times}}"
    return f"${factor}10^{{{int(power)}}}$"
