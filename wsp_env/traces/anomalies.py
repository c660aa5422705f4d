"""Warnings about samples that are plausible one by one, but do not fit the rest of their log.

`samples` has the columns time, source, destination, channel and gain_db. Its index is the row of
the log's columns.
"""

import shlex
from collections.abc import Callable

import numpy as np
import pandas as pd

from wsp_env.files.columns import Column

_FAR_DB = 20
_LINK = ["source", "destination"]

UnusedColumns = Callable[[], list[Column]]


def clock_going_back(samples: pd.DataFrame, time: Column, unused: UnusedColumns) -> list[str]:
    """Warn if a log is in time order except for a few jumps, as after a restart or a wrap.

    Each link and channel is followed separately, so a log that is sorted by link has no jumps.
    """
    samples = samples.iloc[np.argsort(time.lines[samples.index], kind="stable")]
    if samples["time"].is_monotonic_increasing:
        return []
    samples = samples.drop_duplicates()
    series = samples.groupby([*_LINK, "channel"]).ngroup()
    steps = samples["time"].groupby(series).rank(method="dense").groupby(series).diff()
    direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1  # the newest may come first
    forward, backward = (direction * steps > 0).sum(), (direction * steps < 0).sum()
    # In a shuffled log, forward - backward has a mean of 0 and this standard deviation.
    by_chance = np.sqrt((forward + backward + 2 * series[steps.notna()].nunique()) / 3)
    rarely_back = (direction * samples["time"].diff() < 0).mean() <= 1 / 8
    in_order = forward >= 2 * backward and (rarely_back or forward - backward > 3.5 * by_chance)
    jumps = direction * steps < -1  # two neighbours that swapped places are no jump
    if not in_order or not jumps.any():
        return []
    row = jumps.idxmax()
    run = jumps[series == series[row]].cumsum()
    before, after = run.index[run == 0], run.index[run == 1]
    if jumps.sum() == len(after) == 1:  # one row that was added late
        return []
    earlier, later = (before[-1], row)[::direction]
    marks = _marking_columns(unused(), time.lines[after], time.lines[before])
    cure = "Make the times count on, or keep one run. If they are right, sort the file by time."
    if marks:
        cure = f"{_described(marks)} To keep one run, give --where {_condition(marks, '=')}."
    return [
        f"The clock in '{time.title}' goes back from {time.cell(earlier)} ({time.place(earlier)}) "
        f"to {time.cell(later)} ({time.place(later)}) on one link. Rows are replayed in time "
        f"order, which is wrong if the clock was restarted or a counter wrapped. {cure}"
    ]


def far_above_their_link(samples: pd.DataFrame, value: Column, unused: UnusedColumns) -> list[str]:
    """Warn of a few samples far above all others of their link. Fading makes dips, not peaks."""
    heard = samples[np.isfinite(samples["gain_db"])].sort_values("gain_db", kind="stable")
    link = heard.groupby(_LINK).ngroup()
    gains = heard["gain_db"].groupby(link)
    gap_db, above, count = (
        gains.diff(),
        gains.cumcount(ascending=False) + 1,
        gains.transform("size"),
    )
    peaks = np.flatnonzero((gap_db > _FAR_DB) & (above <= np.minimum(count / 4, 3 + count / 20)))
    if not peaks.size:
        return []
    peak = peaks[gap_db.iloc[peaks].argmax()]
    row, same_link = heard.index[peak], np.flatnonzero(link == link.iloc[peak])
    lines = value.lines[heard.index[same_link]]
    marks = _marking_columns(unused(), lines[same_link >= peak], lines[same_link < peak])
    cure = f"If so, remove it, or give --missing={value.cell(row)}."
    if marks:
        cure = f"{_described(marks)} To drop such rows, give --where {_condition(marks, '!=')}."
    total = above.iloc[peaks].sum()
    in_all = f", apart from any like it ({total:,} in the log)" if total > 1 else ""
    return [
        f"The value {value.cell(row)} ({value.place(row)}) is {gap_db.iloc[peak]:.0f} dB above all "
        f"other samples of its link{in_all}. It is used, but may be a packet from another "
        f"sender. {cure}"
    ]


def missing_value_codes(value: Column, values: np.ndarray, gain_db: np.ndarray) -> list[str]:
    """Warn of a code inside the plausible range, such as an RSSI of -128 dBm."""
    levels, counts = np.unique(gain_db[np.isfinite(gain_db)], return_counts=True)
    if len(levels) < 3:
        return []
    weakest, strongest = (int((gain_db == levels[end]).argmax()) for end in (0, -1))
    # A weak value that occurs once is a deep fade, unless it is the end of a byte's range.
    like_a_code = counts[0] > 1 or abs(values[weakest]) in (127, 128)
    gaps_db = {weakest: levels[1] - levels[0]} if like_a_code else {}
    return [
        f"The value {value.cell(row)} ({value.place(row)}) is over {_FAR_DB} dB from "
        f"all others. If it stands for a missing value, give --missing={value.cell(row)}."
        for row, gap_db in (gaps_db | {strongest: levels[-1] - levels[-2]}).items()
        if gap_db > _FAR_DB
    ]


def _marking_columns(
    columns: list[Column], odd_lines: np.ndarray, usual_lines: np.ndarray
) -> list[tuple[str, str]]:
    """The title and cell of columns that are steady on the usual lines and differ on the odd."""
    marks = []
    for column in sorted(columns, key=lambda column: (len(column.texts), len(column.cell(0)))):
        odd, usual = (column.codes[np.isin(column.lines, at)] for at in (odd_lines, usual_lines))
        rare = odd[np.bincount(usual, minlength=len(column.texts))[odd] <= len(usual) / 10]
        if rare.size and len(np.unique(usual)) <= max(1, len(usual) / 3):
            marks.append((column.title, column.texts[np.bincount(rare).argmax()]))
    return marks[:5]


def _described(marks: list[tuple[str, str]]) -> str:
    cells = " and ".join(f"'{title}' is {cell[:60] or 'empty'}" for title, cell in marks)
    return f"Unlike in the link's other rows, {cells} there."


def _condition(marks: list[tuple[str, str]], sign: str) -> str:
    return shlex.quote(sign.join(marks[0]))
