"""What passes between a source of channels and the simulator."""

from typing import NamedTuple, Protocol

import numpy as np

from wsp_env.channels.draws import derive
from wsp_env.jit import inline
from wsp_env.scenarios.scenario import Scenario

STREAMS = ("train", "tune", "evaluate")  # equal seeds give unrelated episodes in each
WAIT, ADVANCE, RESTART = range(3)  # what a copy is ordered to do
PLACEMENT, FADING, SHADOWING, REPORTING = range(4)  # an episode's separate random sequences

_COPY = np.dtype(
    [("order", "i8"), ("seed", "u8"), ("stream", "i8"), ("episode", "i8"), ("newest", "i8")],
    align=True,
)


class Feed(NamedTuple):
    """The gains of B copies, in 1/W.

    `recent` is a ring of the last D = delay + 1 subframes. On RESTART a source fills all of it
    and `mean`. On ADVANCE it fills the slot after `newest`.
    """

    copies: np.ndarray  # (B,)
    recent: np.ndarray  # (B, D, M, N, 4)
    mean: np.ndarray  # (B, M, N, 4)


class Source(Protocol):
    """Fills a `Feed`."""

    mean_changes: bool  # within an episode

    def fill(self, start: int, stop: int) -> None:
        """Carry out the orders of the copies from `start` up to `stop`."""

    def arrays(self) -> tuple[np.ndarray, ...]:
        """Everything that `fill` changes, beside the feed."""


def make_feed(scenario: Scenario, copies: int, stream: str) -> Feed:
    """An empty feed."""
    shape = (scenario.primaries, scenario.secondaries, 4)
    feed = Feed(
        np.zeros(copies, _COPY),
        np.zeros((copies, scenario.report.delay + 1, *shape)),
        np.zeros((copies, *shape)),
    )
    feed.copies["stream"] = STREAMS.index(stream)
    return feed


def episode_generator(feed: Feed, b: int) -> np.random.Generator:
    """The randomness of copy `b`'s episode, for a source written in Python."""
    copy = feed.copies[b]
    key = (int(copy["stream"]), int(copy["episode"]))
    return np.random.default_rng(np.random.SeedSequence(int(copy["seed"]), spawn_key=key))


def push(feed: Feed, copies: np.ndarray | int, gains: np.ndarray) -> None:
    """Add a subframe to the rings of these `copies`, for a source written in Python."""
    slots = (feed.copies["newest"][copies] + 1) % feed.recent.shape[1]
    feed.copies["newest"][copies] = slots
    feed.recent[copies, slots] = gains


@inline
def episode_draws(feed: Feed, b: int, purpose: int) -> np.uint64:
    """The start of one of the random sequences of copy `b`'s episode."""
    copy = feed.copies[b]
    return derive(derive(derive(copy.seed, copy.stream), copy.episode), purpose)


@inline
def slot_after(feed: Feed, b: int) -> int:
    """The ring's oldest slot, which is also the next one to fill."""
    slot = feed.copies[b].newest + 1
    return slot if slot < feed.recent.shape[1] else 0
