"""Blockage: each physical link is attenuated at random times. The mean gains do not show it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wsp_env.channels.buffer import (
    BLOCKAGE,
    RESTART,
    ChannelBuffer,
    ChannelSource,
    episode_draws,
    slot_before,
    subframes_due,
)
from wsp_env.channels.geometry import make_area
from wsp_env.channels.large_scale import make_paths
from wsp_env.channels.random_numbers import uniform
from wsp_env.compilation.programs import KernelCall, step_kernel
from wsp_env.scenarios.scenario import Scenario

_LINK = np.dtype([("is_blocked", "?"), ("loss_db", "f8"), ("factor", "f8")], align=True)


class _Law(NamedTuple):
    """A two-state Markov chain. The loss follows the state, at a limited slope."""

    loss_db: float
    slope_db: float  # the most that the loss changes in a subframe
    chance_to_block: float  # the probability that a clear link becomes blocked in a subframe
    chance_to_clear: float  # the probability that a blocked link becomes clear in a subframe
    link_of_hop: np.ndarray  # (M, N, 4)


class _State(NamedTuple):
    draws: np.ndarray  # (B,)
    links: np.ndarray  # (B, links)
    loss_db: np.ndarray  # (B, M, N, 4): in the newest subframe


class BlockedChannel:
    """Any other source, with the scenario's blockage on top."""

    def __init__(self, scenario: Scenario, buffer: ChannelBuffer, clear: ChannelSource) -> None:
        blockage, num_envs = scenario.blockage, len(buffer.commands)
        paths = make_paths(scenario, len(make_area(scenario).given))
        chances = 1 / blockage.clear_subframes, 1 / blockage.blocked_subframes
        slope_db = blockage.loss_db / blockage.ramp_subframes
        self._law = _Law(blockage.loss_db, slope_db, *chances, paths.behind)
        links = np.zeros((num_envs, len(paths.ends)), _LINK)
        self._state = _State(np.zeros(num_envs, np.uint64), links, np.zeros(buffer.mean.shape))
        self.clear, self._buffer, self.mean_changes = clear, buffer, clear.mean_changes

    def drawing_steps(self) -> list[KernelCall | Callable[[], None]]:
        """See `ChannelSource`."""
        return [*self.clear.drawing_steps(), _block.bind(self._law, self._state, self._buffer)]

    def hidden_draws(self) -> dict[str, np.ndarray]:
        """See `ChannelSource`."""
        return self.clear.hidden_draws() | {"blockage_db": self._state.loss_db}

    def arrays(self) -> tuple[np.ndarray, ...]:
        """See `ChannelSource`."""
        return *self.clear.arrays(), *self._state


@step_kernel
def _block(law: _Law, state: _State, buffer: ChannelBuffer, start: int, stop: int) -> None:
    share_blocked = law.chance_to_block / (law.chance_to_block + law.chance_to_clear)
    link_of_hop = law.link_of_hop.flat
    for b in range(start, stop):
        links, draws, due = state.links[b], state.draws[b], subframes_due(buffer, b)
        if buffer.commands[b] == RESTART:
            draws = episode_draws(buffer, b, BLOCKAGE)
            for link in links:
                chance, draws = uniform(draws)
                link.is_blocked = chance < share_blocked
                link.loss_db = law.loss_db * link.is_blocked
                link.factor = 10 ** (-link.loss_db / 10)
        for age in range(due - 1, -1, -1):
            for link in links:
                chance, draws = uniform(draws)
                if chance < (law.chance_to_clear if link.is_blocked else law.chance_to_block):
                    link.is_blocked = not link.is_blocked
                change_db = law.slope_db if link.is_blocked else -law.slope_db
                loss_db = min(max(link.loss_db + change_db, 0.0), law.loss_db)
                if loss_db != link.loss_db:
                    link.loss_db, link.factor = loss_db, 10 ** (-loss_db / 10)
            gains = buffer.recent[b, slot_before(buffer, b, age)].flat
            losses_db = state.loss_db[b].flat
            for hop in range(law.link_of_hop.size):
                link = links[link_of_hop[hop]]
                gains[hop], losses_db[hop] = gains[hop] * link.factor, link.loss_db
        state.draws[b] = draws
