"""Time: the place in the frame and in the episode, and how an episode ends."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wsp_env.channels.buffer import ADVANCE, RESTART
from wsp_env.compilation.programs import step_kernel
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.layout import Entry
from wsp_env.simulator.mechanisms.base import Mechanism, Stage, Step
from wsp_env.simulator.state import NOBODY, Network


class _Settings(NamedTuple):
    subframes_per_frame: int
    subframes: int
    death_terminates: bool
    frame_position_at: int  # in the observation, like the next
    subframe_at: int


def _decode_frame_position(codes: np.ndarray, scenario: Scenario) -> np.ndarray:
    return np.rint(codes.astype(np.float64) * scenario.subframes_per_frame).astype(np.int64)


def _decode_subframe(codes: np.ndarray, scenario: Scenario) -> np.ndarray:
    return np.rint(codes.astype(np.float64) * scenario.subframes).astype(np.int64)


class Clock(Mechanism):
    """Counts the subframes, except one for which a battery held too little energy."""

    @staticmethod
    def entries(scenario: Scenario) -> Iterator[Entry]:
        in_frame = "the share of the frame's subframes that have passed"
        yield Entry("frame_position", (), in_frame, decode=_decode_frame_position)
        in_episode = "the share of the episode's subframes that have passed"
        yield Entry("subframe", (), in_episode, decode=_decode_subframe)

    def steps(self) -> Iterator[Step]:
        setup, lengths = self.setup, (self.scenario.subframes_per_frame, self.scenario.subframes)
        starts = map(setup.layout.start, ("frame_position", "subframe"))
        settings = _Settings(*lengths, setup.options.death_terminates, *starts)
        yield Stage.ADVANCE_TIME, _advance.bind(settings, self.network)

    def exact_entries(self) -> dict[str, np.ndarray]:
        return {"frame_position": self.network.frame_position}

    @classmethod
    def why_no_lifetime_bound(cls, scenario: Scenario) -> None:
        """The bound holds for episodes of any length."""

    @staticmethod
    def keys_that_transfer(scenario: Scenario, aim: str) -> Iterator[str]:
        yield "subframes"


@step_kernel
def _advance(settings: _Settings, network: Network, start: int, stop: int) -> None:
    for b in range(start, stop):
        subframe, position = network.subframe[b], network.frame_position[b]
        if network.commands[b] == RESTART:
            subframe = position = 0
        elif network.commands[b] == ADVANCE:
            outcome = network.outcome[b]
            alive = outcome.depleted == NOBODY
            if alive:
                subframe += 1
                position = position + 1 if position + 1 < settings.subframes_per_frame else 0
            outcome.lifetime, outcome.survival = subframe, alive
            outcome.terminated = settings.death_terminates and not alive
            outcome.truncated = subframe == settings.subframes if alive else not outcome.terminated
        network.subframe[b], network.frame_position[b] = subframe, position
        network.observation[b, settings.frame_position_at] = position / settings.subframes_per_frame
        network.observation[b, settings.subframe_at] = subframe / settings.subframes
