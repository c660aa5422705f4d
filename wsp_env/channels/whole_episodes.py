"""Keeping the whole episodes that a user's channel or harvest model returns."""

import copy
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wsp_env.channels.buffer import RESTART, ChannelBuffer, episode_generator
from wsp_env.compilation.kernels import inline
from wsp_env.scenarios.scenario import Scenario

_ROOMS = 2


class EpisodeStore(NamedTuple):
    """Each of B sub-environments has room for the episode that it plays, and for the next one.

    A new episode is written into the spare room. If the user's code then raises an error, putting
    back `room` and `row` is enough to undo the reset.
    """

    values: np.ndarray  # (B, 2, ...)
    room: np.ndarray  # (B,): 0 or 1, where the running episode is
    row: np.ndarray  # (B,): the next subframe to read


def returns_whole_episodes(model: Any) -> bool:
    """Whether a user's model has `episode`, and so is called only when an episode starts."""
    return hasattr(model, "episode")


def stored_bytes(values_in_an_episode: int) -> int:
    """The memory that an `EpisodeStore` takes for one sub-environment."""
    return _ROOMS * 8 * values_in_an_episode


def make_store(num_envs: int, *shape: int) -> EpisodeStore:
    """An empty store for episodes of this shape."""
    room, row = np.zeros(num_envs, np.int64), np.zeros(num_envs, np.int64)
    return EpisodeStore(np.zeros((num_envs, _ROOMS, *shape)), room, row)


def new_episodes(
    model: Any, scenario: Scenario, buffer: ChannelBuffer, store: EpisodeStore, *purpose: int
) -> Iterator[tuple[int, int, Any]]:
    """For each sub-environment that restarts: its index, its spare room, and the model's answer."""
    restarting = (buffer.commands == RESTART).nonzero()[0]
    for b in restarting.tolist():
        rng = episode_generator(buffer, b, *purpose)
        yield b, 1 - store.room.item(b), copy.deepcopy(model).episode(scenario, rng)


@inline
def start_new_episode(store: EpisodeStore, b: int) -> None:
    """Turn sub-environment `b` to the episode in its spare room."""
    store.room[b], store.row[b] = 1 - store.room[b], 0


@inline
def take_row(store: EpisodeStore, b: int, rows: int) -> int:
    """The index of the next of an episode's `rows`.

    The episode's final observation, which is never played, uses the last row again.
    """
    row = min(store.row[b], rows - 1)
    store.row[b] = row + 1
    return row
