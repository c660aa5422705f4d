"""From samples taken at different times to rows that hold every link at once.

A round lasts until some link is sampled for a second time, and becomes one row. So no sample is
lost or blended with another, a pause adds no rows, and no row uses a later round's sample.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from wsp_env.errors import InputError
from wsp_env.traces.arrays import MAX_VALUES

_WARM_UP_SHARE = 0.1  # of a channel's rounds, at most, are spent waiting for every link


class Rounds(NamedTuple):
    """The rows of a trace, in the order in which their rounds end."""

    gain_db: np.ndarray  # (T, links); -inf for a link that counts as not heard
    age: np.ndarray  # (T, links) rounds since the sample was taken; -1 if not heard
    end: np.ndarray  # (T,) the time of the round's last sample
    warm_up: int  # rounds left out at the start


def gather_rounds(samples: pd.DataFrame, links: int, hold: int | None, row_size: int) -> Rounds:
    """Group samples (time, link, channel, gain_db; in time order) channel by channel.

    `row_size` is the number of values that a row will finally have, for the size limit.
    """
    groups = [group for _, group in samples.groupby("channel")]
    numbers = [_number(group["time"].to_numpy(), group["link"].to_numpy()) for group in groups]
    count = sum(int(rounds[-1]) + 1 for rounds in numbers)
    if count * row_size > MAX_VALUES:
        raise InputError(
            f"The trace would have {count:,} rows of {row_size:,} gains, over the limit of "
            f"{MAX_VALUES:,} gains. Use fewer primaries and secondaries, or a shorter stretch."
        )
    parts = [_fill(*pair, links, hold) for pair in zip(groups, numbers, strict=True)]
    gain_db, age, end = (np.concatenate([part[i] for part in parts]) for i in range(3))
    order = np.argsort(end, kind="stable")
    return Rounds(gain_db[order], age[order], end[order], count - len(end))


def _number(time: np.ndarray, link: np.ndarray) -> np.ndarray:
    """Each sample's round. Samples with the same time are never split between two."""
    instant = np.cumsum(np.diff(time, prepend=time[0]) > 0)
    previous = pd.Series(instant).groupby(link).shift(fill_value=-1)  # of the same link
    opens = np.zeros(instant[-1] + 1, np.int32)
    start = 0
    for now, latest in enumerate(previous.groupby(instant).max().tolist()):
        if latest >= start:
            opens[now], start = 1, now
    return np.cumsum(opens, dtype=np.int32)[instant]


def _fill(samples: pd.DataFrame, rounds: np.ndarray, links: int, hold: int | None) -> Rounds:
    """One channel's rows, with each link's latest sample carried forward."""
    count = int(rounds[-1]) + 1
    latest = np.full((count, links), -1, np.int32)
    latest[rounds, samples["link"]] = np.arange(len(samples))
    np.maximum.accumulate(latest, out=latest)
    age = np.arange(count, dtype=np.int32)[:, None] - rounds[latest]
    age[(latest < 0) | (age > (count if hold is None else hold))] = -1
    gain_db = samples["gain_db"].to_numpy()[latest]
    gain_db[age < 0] = -np.inf
    waits = (latest < 0).sum(axis=0)
    start = int(waits[waits <= _WARM_UP_SHARE * count].max(initial=0))
    end = samples["time"].to_numpy()[latest.max(axis=1)]
    return Rounds(gain_db[start:], age[start:], end[start:], start)
