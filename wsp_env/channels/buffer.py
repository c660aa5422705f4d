"""The buffer through which a channel source gives the simulator the gains of B networks."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from wsp_env.channels.random_numbers import derive
from wsp_env.compilation.kernels import inline
from wsp_env.compilation.programs import KernelCall
from wsp_env.scenarios.scenario import Scenario

STREAMS = ("train", "tune", "evaluate")  # equal seeds give unrelated episodes in each
WAIT, ADVANCE, RESTART = 0, 1, 2  # a sub-environment's command in a step; they combine as bits
# An episode's separate random sequences.
PLACEMENT, FADING, SHADOWING, REPORTING, LAWS, BLOCKAGE, HARVEST = range(7)

_EPISODE = np.dtype(
    [("seed", "u8"), ("stream", "i8"), ("episode", "i8"), ("newest", "i8")], align=True
)


class ChannelBuffer(NamedTuple):
    """The gains over noise power, in 1/W.

    `recent` is a ring of the last D = `report.lookback` + 1 subframes. On RESTART a source fills
    all of it and `mean`. On ADVANCE it fills the slot after `newest`.
    """

    commands: np.ndarray  # (B,)
    episodes: np.ndarray  # (B,): each one's seed, stream, episode number and `newest` slot
    recent: np.ndarray  # (B, D, M, N, 4)
    mean: np.ndarray  # (B, M, N, 4)


class ChannelSource(Protocol):
    """Fills a `ChannelBuffer`."""

    mean_changes: bool  # whether the mean gains can change within an episode

    def drawing_steps(self) -> list[KernelCall | Callable[[], None]]:
        """The kernels and Python functions that carry out the buffer's commands, in order."""

    def hidden_draws(self) -> dict[str, np.ndarray]:
        """(B, ...) arrays of the draws that agents never observe, by their `Subframe` field."""

    def arrays(self) -> tuple[np.ndarray, ...]:
        """The arrays besides the buffer that drawing changes, so that a step can be undone."""


def make_buffer(scenario: Scenario, num_envs: int, stream: str) -> ChannelBuffer:
    """An empty buffer."""
    shape = (scenario.primaries, scenario.secondaries, 4)
    buffer = ChannelBuffer(
        np.zeros(num_envs, np.int64),
        np.zeros(num_envs, _EPISODE),
        np.zeros((num_envs, scenario.report.lookback + 1, *shape)),
        np.zeros((num_envs, *shape)),
    )
    buffer.episodes["stream"] = STREAMS.index(stream)
    return buffer


def episode_generator(buffer: ChannelBuffer, b: int, *purpose: int) -> np.random.Generator:
    """The randomness of sub-environment `b`'s episode, for a source written in Python."""
    own = buffer.episodes[b]
    key = (int(own["stream"]), int(own["episode"]), *purpose)
    return np.random.default_rng(np.random.SeedSequence(int(own["seed"]), spawn_key=key))


def push(buffer: ChannelBuffer, rows: np.ndarray | int, gains: np.ndarray) -> None:
    """Add a subframe to the rings of these sub-environments, for a source written in Python."""
    slots = (buffer.episodes["newest"][rows] + 1) % buffer.recent.shape[1]
    buffer.episodes["newest"][rows] = slots
    buffer.recent[rows, slots] = gains


@inline
def episode_draws(buffer: ChannelBuffer, b: int, purpose: int) -> np.uint64:
    """The start of one of the random sequences of sub-environment `b`'s episode."""
    own = buffer.episodes[b]
    return derive(derive(derive(own.seed, own.stream), own.episode), purpose)


@inline
def oldest_slot(buffer: ChannelBuffer, b: int) -> int:
    """The ring's oldest slot, which is also the next one to fill."""
    slot = buffer.episodes[b].newest + 1
    return slot if slot < buffer.recent.shape[1] else 0


@inline
def slot_before(buffer: ChannelBuffer, b: int, age: int) -> int:
    """The slot of the subframe that lies `age` before the newest."""
    slot = buffer.episodes[b].newest - age
    return slot if slot >= 0 else slot + buffer.recent.shape[1]


@inline
def subframes_due(buffer: ChannelBuffer, b: int) -> int:
    """How many subframes the command of sub-environment `b` asks a source for."""
    command = buffer.commands[b]
    return 0 if command == WAIT else buffer.recent.shape[1] if command == RESTART else 1
