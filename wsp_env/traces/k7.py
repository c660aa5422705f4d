"""What is particular to K7, the 6TiSCH simulator's format: its header, and its empty cells.

The simulator applies a row without a channel to every channel, and a later line replaces an
earlier one. A row without a source or destination is a mean over neighbours, and sets no link.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from wsp_env.files.columns import Table, check_size, name_key

_TITLES = {"datetime", "src", "dst", "meanrssi", "pdr"}


def k7_channels(table: Table) -> list[str] | None:
    """The channels that a K7 header lists, or None for another kind of table."""
    has_header = table.first_line.lstrip('" ').startswith("{")
    if not has_header and not set(map(name_key, table.titles)) >= _TITLES:
        return None
    listed = re.search(r'channels"*\s*:\s*\[([^\]]*)\]', table.first_line)
    return re.findall(r"\d+", listed[1]) if listed else []


def on_every_channel(rows: pd.DataFrame, channels: list[str], path: Path | str) -> pd.DataFrame:
    """Copy the rows whose channel is -1 to each channel. The index is in the file's order."""
    anywhere = rows["channel"] < 0
    check_size(path, samples=len(rows) + int(anywhere.sum()) * (len(channels) - 1))
    copies = [rows[anywhere].assign(channel=code) for code in range(len(channels))]
    rows = pd.concat([rows[~anywhere], *copies]).sort_index(kind="stable")
    keys = ["time", "source", "destination", "channel"]
    copied = pd.Series(anywhere.loc[rows.index].to_numpy())
    touched = copied.groupby([rows[key].to_numpy() for key in keys]).transform("any").to_numpy()
    return rows[~np.logical_and(touched, rows.duplicated(keys, keep="last"))]
