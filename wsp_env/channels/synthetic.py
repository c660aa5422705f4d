"""The built-in channel: placement, movement, path loss, shadowing and fading."""

from typing import Any, NamedTuple

import numpy as np

from wsp_env.channels.buffer import (
    FADING,
    PLACEMENT,
    RESTART,
    SHADOWING,
    ChannelBuffer,
    episode_draws,
    oldest_slot,
    subframes_due,
)
from wsp_env.channels.clarke import Clarke, fade_clarke, make_clarke
from wsp_env.channels.episode_laws import EpisodeLaws, draw_laws, make_episode_laws
from wsp_env.channels.fading import fade, first_order_correlation
from wsp_env.channels.geometry import SITE, Area, make_area, move, place
from wsp_env.channels.large_scale import PATH_STATE, Paths, make_paths, update_means
from wsp_env.compilation.kernels import inline
from wsp_env.compilation.programs import step_kernel
from wsp_env.scenarios.scenario import Scenario

_DRAWS = np.dtype([("fading", "u8"), ("shadowing", "u8")], align=True)


class _State(NamedTuple):
    draws: np.ndarray  # (B,)
    sites: np.ndarray  # (B, S)
    paths: np.ndarray  # (B, P)


class _FirstOrder(NamedTuple):
    correlation: float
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
        self._fading: Clarke | _FirstOrder
        if scenario.has_doppler:
            self._fading = make_clarke(scenario, num_envs)
        else:
            taps = np.zeros(buffer.mean.shape, complex)
            self._fading = _FirstOrder(first_order_correlation(scenario), taps)
        self._laws, self._draws_laws = make_episode_laws(scenario, num_envs), scenario.draws_laws
        self._area, self._paths, self._buffer = area, paths, buffer
        self.mean_changes = bool(area.moving)

    def drawing_steps(self) -> list[Any]:
        """See `ChannelSource`."""
        draw = _draw_clarke if isinstance(self._fading, Clarke) else _draw_first_order
        arrays = self._laws, self._fading, self._state, self._buffer
        first = [draw_laws.bind(self._laws, self._paths.behind, self._buffer)] * self._draws_laws
        return [*first, draw.bind(self._area, self._paths, *arrays)]

    def hidden_draws(self) -> dict[str, np.ndarray]:
        """See `ChannelSource`."""
        names = ("speed_m_s", "k_factor_db") if self._draws_laws else ()
        return {name: getattr(self._laws, name) for name in names}

    def positions_m(self, b: int) -> np.ndarray:
        """(S, 2) where sub-environment `b`'s PTs, SRs, STs and base stations are now."""
        position = self._state.sites[b]["position"]
        return np.stack([position.real, position.imag], -1)

    def arrays(self) -> tuple[np.ndarray, ...]:
        """See `ChannelSource`."""
        laws = self._laws.speed_m_s, self._laws.k_factor_db, self._laws.direct, self._laws.scattered
        if isinstance(self._fading, _FirstOrder):
            return (*self._state, *laws, self._fading.taps)
        one, two = self._fading.to_base, self._fading.between_devices
        return (*self._state, *laws, one.clocks, one.samples, two.clocks, two.samples)


@inline
def _move_if(moving: bool | None, area: Area, stride_m: float, sites: np.ndarray) -> None:
    if moving is not None:
        move(area, stride_m, sites)


@inline
def _open_subframe(
    area: Area,
    paths: Paths,
    speed_m_s: float,
    state: _State,
    buffer: ChannelBuffer,
    b: int,
    subframe: int,
) -> tuple[int, bool]:
    """Place or move sub-environment `b`'s nodes and set its mean gains.

    Returns the slot to fill in, and whether the episode's channel starts with it.
    """
    fresh, stride_m = buffer.commands[b] == RESTART and subframe == 0, speed_m_s * area.subframe_s
    draws, sites, mean = state.draws[b], state.sites[b], buffer.mean[b]
    if fresh:
        place(area, stride_m, sites, episode_draws(buffer, b, PLACEMENT))
        draws.fading = episode_draws(buffer, b, FADING)
        draws.shadowing = episode_draws(buffer, b, SHADOWING)
    else:
        _move_if(area.moving, area, stride_m, sites)
    if fresh or stride_m > 0:
        draws.shadowing = update_means(paths, sites, state.paths[b], fresh, draws.shadowing)
        for m, n, k in np.ndindex(mean.shape):
            mean[m, n, k] = state.paths[b, paths.behind[m, n, k]].mean
    buffer.episodes[b].newest = slot = oldest_slot(buffer, b)
    return slot, fresh


@step_kernel
def _draw_first_order(
    area: Area,
    paths: Paths,
    laws: EpisodeLaws,
    fading: _FirstOrder,
    state: _State,
    buffer: ChannelBuffer,
    start: int,
    stop: int,
) -> None:
    for b in range(start, stop):
        draws, mean, row = state.draws[b], buffer.mean[b], min(b, len(laws.speed_m_s) - 1)
        direct, scattered, taps = laws.direct[row], laws.scattered[row], fading.taps[b]
        for subframe in range(subframes_due(buffer, b)):
            slot, fresh = _open_subframe(
                area, paths, laws.speed_m_s[row], state, buffer, b, subframe
            )
            gains = buffer.recent[b, slot]
            draws.fading = fade(
                fading.correlation, direct, scattered, taps, mean, gains, fresh, draws.fading
            )


@step_kernel
def _draw_clarke(
    area: Area,
    paths: Paths,
    laws: EpisodeLaws,
    clarke: Clarke,
    state: _State,
    buffer: ChannelBuffer,
    start: int,
    stop: int,
) -> None:
    for b in range(start, stop):
        draws, sites, row = state.draws[b], state.sites[b], min(b, len(laws.speed_m_s) - 1)
        speed_m_s, direct, scattered = laws.speed_m_s[row], laws.direct[row], laws.scattered[row]
        share, mean = speed_m_s / laws.speeds_m_s[1], buffer.mean[b]
        for subframe in range(subframes_due(buffer, b)):
            slot, fresh = _open_subframe(area, paths, speed_m_s, state, buffer, b, subframe)
            gains = buffer.recent[b, slot]
            draws.fading = fade_clarke(
                clarke, share, direct, scattered, paths, sites, b, mean, gains, fresh, draws.fading
            )
