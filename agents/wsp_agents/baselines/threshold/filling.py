"""Water-filling for two links that share a subframe's time, over slots of known cost.

A link sends x = clip(level − log price, 0, most) nats in a unit of time. That is worth
e^level · x − price · (e^x − 1), and a slot goes to the link to which it is worth more.
"""

from typing import NamedTuple

import numpy as np

_STEPS = 10
_FIRST_TURN, _LONGEST_STEP = 0.2, 2.0  # of the levels' half difference, and of their mean
_TINY = 1e-12


class Slots(NamedTuple):
    """The J slots of K pairs."""

    log_price: np.ndarray  # (2, K, J) of a unit of SNR
    most: np.ndarray  # (2, K, J) nats in a unit of time
    time: np.ndarray  # (K, J)
    sharpness: np.ndarray  # (J,): the links share a slot as their worths to this power
    least_share: float


def fill(slots: Slots, debts: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (2, K) levels that pay `debts`, and the (2, K, J) nats that they send.

    Newton's method from `levels`. Time changes hands abruptly with the levels' difference, so
    steps in that are limited, and the limit is halved when they turn back.
    """
    limit, last = np.full(debts.shape[1], _FIRST_TURN), np.zeros(debts.shape[1])
    for _ in range(_STEPS):
        sent, own, won = _send(slots, levels)
        short = debts - sent.sum(axis=-1)
        (a, d), (b, c) = own + won[[0, 1], [0, 1]], won[[0, 1], [1, 0]]
        step = np.stack([d * short[0] + b * short[1], c * short[0] + a * short[1]])
        step /= np.maximum(a * d - b * c, 1e-4)
        turn = (step[0] - step[1]) / 2
        limit, last = limit * np.where(turn * last < 0, 0.5, 1.2), turn
        excess = np.maximum(np.abs(turn) / limit, np.abs(step.mean(axis=0)) / _LONGEST_STEP)
        levels = levels + step / np.maximum(excess, 1)
    return levels, _send(slots, levels)[0]


def _send(slots: Slots, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nats sent, and how their sums grow with the levels: in the time held, and time won."""
    depth = levels[..., None] - slots.log_price
    x = np.clip(depth, 0, slots.most)
    worth = x - np.expm1(x) * np.exp(-np.maximum(depth, 0)) + _TINY
    lead = (levels[0] - levels[1])[:, None] + np.log(worth[0] / worth[1])
    lean, reach = np.tanh(slots.sharpness / 2 * lead), 0.5 - slots.least_share
    time = slots.time * (0.5 + reach * np.stack([lean, -lean]))
    moving = slots.time * (reach / 2 * slots.sharpness) * (1 - lean**2)
    won = np.einsum("akj,bkj->abk", x, moving * (x + _TINY) / worth)
    return time * x, (time * (x == depth)).sum(axis=-1) + 0.01, won
