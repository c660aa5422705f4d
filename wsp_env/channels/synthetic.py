"""The built-in channel: placement, movement, path loss, shadowing and fading."""

from typing import NamedTuple

import numpy as np

from wsp_env.channels.buffer import (
    FADING,
    PLACEMENT,
    RESTART,
    SHADOWING,
    WAIT,
    ChannelBuffer,
    episode_draws,
    oldest_slot,
)
from wsp_env.channels.clarke import Clarke, fade_clarke, make_clarke
from wsp_env.channels.fading import FadingLaw, fade, make_fading_law
from wsp_env.channels.geometry import SITE, Area, make_area, move, place
from wsp_env.channels.large_scale import PATH_STATE, Paths, make_paths, update_means
from wsp_env.compilation.kernels import inline
from wsp_env.compilation.programs import KernelCall, step_kernel
from wsp_env.scenarios.scenario import Scenario

_DRAWS = np.dtype([("fading", "u8"), ("shadowing", "u8")], align=True)


class _State(NamedTuple):
    draws: np.ndarray  # (B,)
    sites: np.ndarray  # (B, S)
    paths: np.ndarray  # (B, P)


class _FirstOrder(NamedTuple):
    law: FadingLaw
    taps: np.ndarray  # (B, M, N, 4)


class SyntheticChannel:
    """The source for a scenario's own channel model."""

    def __init__(self, scenario: Scenario, buffer: ChannelBuffer) -> None:
        area, num_envs = make_area(scenario), len(buffer.commands)
        paths = make_paths(scenario, len(area.given))
        self._state = _State(
            np.zeros(num_envs, _DRAWS),
            np.zeros((num_envs, len(area.given)), SITE),
            np.zeros((num_envs, len(paths.ends)), PATH_STATE),
        )
        law = make_fading_law(scenario)
        self._fading: Clarke | _FirstOrder
        if scenario.has_doppler:
            self._fading = make_clarke(scenario, law, num_envs)
        else:
            self._fading = _FirstOrder(law, np.zeros(buffer.mean.shape, complex))
        self._arguments = (area, paths, self._fading, self._state, buffer)
        self.mean_changes = area.stride_m > 0

    def drawing_step(self) -> KernelCall:
        """See `ChannelSource`."""
        chosen = _draw_clarke if isinstance(self._fading, Clarke) else _draw_first_order
        return chosen.bind(*self._arguments)

    def positions_m(self, b: int) -> np.ndarray:
        """(S, 2) where sub-environment `b`'s PTs, SRs, STs and base stations are now."""
        position = self._state.sites[b]["position"]
        return np.stack([position.real, position.imag], -1)

    def arrays(self) -> tuple[np.ndarray, ...]:
        """See `ChannelSource`."""
        if isinstance(self._fading, _FirstOrder):
            return (*self._state, self._fading.taps)
        one, two = self._fading.to_base, self._fading.between_devices
        return (*self._state, one.clocks, one.samples, two.clocks, two.samples)


@inline
def _subframes_due(buffer: ChannelBuffer, b: int) -> int:
    command = buffer.commands[b]
    return 0 if command == WAIT else buffer.recent.shape[1] if command == RESTART else 1


@inline
def _move_if(moving: bool | None, area: Area, sites: np.ndarray) -> None:
    if moving is not None:
        move(area, sites)


@inline
def _open_subframe(
    area: Area, paths: Paths, state: _State, buffer: ChannelBuffer, b: int, subframe: int
) -> tuple[int, bool]:
    """Place or move sub-environment `b`'s nodes and set its mean gains.

    Returns the slot to fill in, and whether the episode's channel starts with it.
    """
    fresh = buffer.commands[b] == RESTART and subframe == 0
    draws, sites, mean = state.draws[b], state.sites[b], buffer.mean[b]
    if fresh:
        place(area, sites, episode_draws(buffer, b, PLACEMENT))
        draws.fading = episode_draws(buffer, b, FADING)
        draws.shadowing = episode_draws(buffer, b, SHADOWING)
    else:
        _move_if(area.moving, area, sites)
    if fresh or area.stride_m > 0:
        draws.shadowing = update_means(paths, sites, state.paths[b], fresh, draws.shadowing)
        for m, n, k in np.ndindex(mean.shape):
            mean[m, n, k] = state.paths[b, paths.behind[m, n, k]].mean
    buffer.episodes[b].newest = slot = oldest_slot(buffer, b)
    return slot, fresh


@step_kernel
def _draw_first_order(
    area: Area,
    paths: Paths,
    fading: _FirstOrder,
    state: _State,
    buffer: ChannelBuffer,
    start: int,
    stop: int,
) -> None:
    for b in range(start, stop):
        draws, mean, taps = state.draws[b], buffer.mean[b], fading.taps[b]
        for subframe in range(_subframes_due(buffer, b)):
            slot, fresh = _open_subframe(area, paths, state, buffer, b, subframe)
            draws.fading = fade(fading.law, taps, mean, buffer.recent[b, slot], fresh, draws.fading)


@step_kernel
def _draw_clarke(
    area: Area,
    paths: Paths,
    clarke: Clarke,
    state: _State,
    buffer: ChannelBuffer,
    start: int,
    stop: int,
) -> None:
    for b in range(start, stop):
        draws, sites = state.draws[b], state.sites[b]
        for subframe in range(_subframes_due(buffer, b)):
            slot, fresh = _open_subframe(area, paths, state, buffer, b, subframe)
            draws.fading = fade_clarke(
                clarke, paths, sites, b, buffer.mean[b], buffer.recent[b, slot], fresh, draws.fading
            )
