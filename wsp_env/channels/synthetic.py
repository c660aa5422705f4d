"""The built-in channel: placement, movement, path loss, shadowing and fading."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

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
from wsp_env.jit import bind, kernel
from wsp_env.scenarios.scenario import Scenario

_DRAWS = np.dtype([("fading", "u8"), ("shadowing", "u8")], align=True)


class _State(NamedTuple):
    draws: np.ndarray  # (B,)
    sites: np.ndarray  # (B, S)
    paths: np.ndarray  # (B, P)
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
            np.zeros(feed.mean.shape, complex),
        )
        self._arguments = (area, paths, make_fading_law(scenario), self._state, feed)
        self._fill: Callable[[int, int], None] | None = None
        self.mean_changes = area.stride_m > 0

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_fill": None}

    def fill(self, start: int, stop: int) -> None:
        """Carry out the orders of the copies from `start` up to `stop`."""
        if self._fill is None:
            self._fill = bind(_fill, *self._arguments, integers=2)
        self._fill(start, stop)

    def positions_m(self, b: int) -> np.ndarray:
        """(S, 2) where copy `b`'s PTs, SRs, STs and base stations are now."""
        position = self._state.sites[b]["position"]
        return np.stack([position.real, position.imag], -1)

    def arrays(self) -> tuple[np.ndarray, ...]:
        """Everything that `fill` changes, beside the feed."""
        return self._state


@kernel
def _fill(
    area: Area, paths: Paths, law: FadingLaw, state: _State, feed: Feed, start: int, stop: int
) -> None:
    for b in range(start, stop):
        copy, draws, sites, mean = feed.copies[b], state.draws[b], state.sites[b], feed.mean[b]
        if copy.order == WAIT:
            continue
        restart = copy.order == RESTART
        if restart:
            place(area, sites, episode_draws(feed, b, PLACEMENT))
            draws.fading = episode_draws(feed, b, FADING)
            draws.shadowing = episode_draws(feed, b, SHADOWING)
        for subframe in range(feed.recent.shape[1] if restart else 1):
            fresh = restart and subframe == 0
            if fresh or area.stride_m > 0:
                if not fresh:
                    move(area, sites)
                draws.shadowing = update_means(paths, sites, state.paths[b], fresh, draws.shadowing)
                for m, n, k in np.ndindex(mean.shape):
                    mean[m, n, k] = state.paths[b, paths.behind[m, n, k]].mean
            copy.newest = slot_after(feed, b)
            gains = feed.recent[b, copy.newest]
            draws.fading = fade(law, state.taps[b], mean, gains, fresh, draws.fading)
