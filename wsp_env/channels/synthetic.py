"""The built-in channel: placement, movement, path loss, shadowing and fading."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wsp_env.channels.clarke import Clarke, fade_clarke, make_clarke
from wsp_env.channels.fading import FadingLaw, fade, make_fading_law
from wsp_env.channels.feed import (
    FADING,
    PLACEMENT,
    RESTART,
    SHADOWING,
    WAIT,
    Feed,
    episode_draws,
    slot_after,
)
from wsp_env.channels.geometry import SITE, Area, make_area, move, place
from wsp_env.channels.large_scale import PATH_STATE, Paths, make_paths, update_means
from wsp_env.jit import bind, inline, kernel
from wsp_env.scenarios.scenario import Scenario

_DRAWS = np.dtype([("fading", "u8"), ("shadowing", "u8")], align=True)


class _State(NamedTuple):
    draws: np.ndarray  # (B,)
    sites: np.ndarray  # (B, S)
    paths: np.ndarray  # (B, P)


class _FirstOrder(NamedTuple):
    law: FadingLaw
    taps: np.ndarray  # (B, M, N, 4)


class Synthetic:
    """The source for a scenario's own channel model."""

    def __init__(self, scenario: Scenario, feed: Feed) -> None:
        area, copies = make_area(scenario), len(feed.copies)
        paths = make_paths(scenario, len(area.given))
        self._state = _State(
            np.zeros(copies, _DRAWS),
            np.zeros((copies, len(area.given)), SITE),
            np.zeros((copies, len(paths.ends)), PATH_STATE),
        )
        law = make_fading_law(scenario)
        self._fading: Clarke | _FirstOrder
        if scenario.has_doppler:
            self._fading = make_clarke(scenario, law, copies)
        else:
            self._fading = _FirstOrder(law, np.zeros(feed.mean.shape, complex))
        self._arguments = (area, paths, self._fading, self._state, feed)
        self._fill: Callable[[int, int], None] | None = None
        self.mean_changes = area.stride_m > 0

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_fill": None}

    def fill(self, start: int, stop: int) -> None:
        """Carry out the orders of the copies from `start` up to `stop`."""
        if self._fill is None:
            chosen = _fill_clarke if isinstance(self._fading, Clarke) else _fill_first_order
            self._fill = bind(chosen, *self._arguments, integers=2)
        self._fill(start, stop)

    def positions_m(self, b: int) -> np.ndarray:
        """(S, 2) where copy `b`'s PTs, SRs, STs and base stations are now."""
        position = self._state.sites[b]["position"]
        return np.stack([position.real, position.imag], -1)

    def arrays(self) -> tuple[np.ndarray, ...]:
        """Everything that `fill` changes, beside the feed."""
        if isinstance(self._fading, _FirstOrder):
            return (*self._state, self._fading.taps)
        one, two = self._fading.to_base, self._fading.between_devices
        return (*self._state, one.clocks, one.samples, two.clocks, two.samples)


@inline
def _subframes_due(feed: Feed, b: int) -> int:
    order = feed.copies[b].order
    return 0 if order == WAIT else feed.recent.shape[1] if order == RESTART else 1


@inline
def _move_if(moving: bool | None, area: Area, sites: np.ndarray) -> None:
    if moving is not None:
        move(area, sites)


@inline
def _open_subframe(
    area: Area, paths: Paths, state: _State, feed: Feed, b: int, subframe: int
) -> tuple[int, bool]:
    """Place or move copy `b`'s nodes and set its mean gains.

    Returns the slot to fill in, and whether the episode's channel starts with it.
    """
    fresh = feed.copies[b].order == RESTART and subframe == 0
    draws, sites, mean = state.draws[b], state.sites[b], feed.mean[b]
    if fresh:
        place(area, sites, episode_draws(feed, b, PLACEMENT))
        draws.fading = episode_draws(feed, b, FADING)
        draws.shadowing = episode_draws(feed, b, SHADOWING)
    else:
        _move_if(area.moving, area, sites)
    if fresh or area.stride_m > 0:
        draws.shadowing = update_means(paths, sites, state.paths[b], fresh, draws.shadowing)
        for m, n, k in np.ndindex(mean.shape):
            mean[m, n, k] = state.paths[b, paths.behind[m, n, k]].mean
    feed.copies[b].newest = slot = slot_after(feed, b)
    return slot, fresh


@kernel
def _fill_first_order(
    area: Area, paths: Paths, fading: _FirstOrder, state: _State, feed: Feed, start: int, stop: int
) -> None:
    for b in range(start, stop):
        draws, mean, taps = state.draws[b], feed.mean[b], fading.taps[b]
        for subframe in range(_subframes_due(feed, b)):
            slot, fresh = _open_subframe(area, paths, state, feed, b, subframe)
            draws.fading = fade(fading.law, taps, mean, feed.recent[b, slot], fresh, draws.fading)


@kernel
def _fill_clarke(
    area: Area, paths: Paths, clarke: Clarke, state: _State, feed: Feed, start: int, stop: int
) -> None:
    for b in range(start, stop):
        draws, sites = state.draws[b], state.sites[b]
        for subframe in range(_subframes_due(feed, b)):
            slot, fresh = _open_subframe(area, paths, state, feed, b, subframe)
            draws.fading = fade_clarke(
                clarke, paths, sites, b, feed.mean[b], feed.recent[b, slot], fresh, draws.fading
            )
