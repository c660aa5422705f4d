"""Replaying a measured harvest."""

import math
from typing import Any

import numpy as np

from wsp_env.channels.buffer import (
    ADVANCE,
    HARVEST,
    RESTART,
    STREAMS,
    ChannelBuffer,
    episode_generator,
)
from wsp_env.errors import InputError
from wsp_env.scenarios.energy import HarvestFile
from wsp_env.scenarios.scenario import Scenario


class MeasuredHarvest:
    """The source for a `HarvestFile`. An episode starts at a random subframe of the file.

    With a `train_share`, the `evaluate` stream replays the time after that share and the other
    streams the time before it.
    """

    def __init__(self, scenario: Scenario, buffer: ChannelBuffer, settings: HarvestFile) -> None:
        from wsp_env.harvesting.harvest_file import read_harvest  # only a file needs the readers

        self._buffer, self._measured = buffer, read_harvest(settings, scenario)
        self._first, end = 0, math.floor(self._measured.edges[-1] + 1e-6)
        stream, part = STREAMS[buffer.episodes["stream"][0]], ""
        if settings.train_share is not None:
            split, part = int(end * settings.train_share), f" for the {stream} stream"
            self._first, end = (split, end) if stream == "evaluate" else (0, split)
        self._last = end - scenario.subframes
        if self._last < self._first:
            raise InputError(
                f"{settings.file} holds {end - self._first:,} subframes of {scenario.subframe_s:g} "
                f"s{part}, which is too short for an episode of subframes = {scenario.subframes}. "
                "Lower subframes, or give a longer measurement."
            )
        self._subframe = np.zeros(len(buffer.commands), np.int64)  # of the file
        self.power_w = np.zeros((len(buffer.commands), scenario.nodes))

    def drawing_steps(self) -> list[Any]:
        """See `HarvestSource`."""
        return [self._draw]

    def arrays(self) -> tuple[np.ndarray, ...]:
        """See `HarvestSource`."""
        return (self._subframe,)

    def _draw(self) -> None:
        for b in np.flatnonzero(self._buffer.commands == RESTART).tolist():
            rng = episode_generator(self._buffer, b, HARVEST)
            self._subframe[b] = rng.integers(self._first, self._last, endpoint=True)
        playing = self._buffer.commands == ADVANCE
        self.power_w[playing] = self._measured.mean_power_w(self._subframe[playing])
        self._subframe += playing
