"""What the channel drew and agents are not told, kept for `last_subframe`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wsp_env.channels.buffer import ADVANCE
from wsp_env.compilation.programs import step_kernel
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.mechanisms.base import Mechanism, Rows, Setup, Stage, Step


class HiddenDraws(Mechanism):
    """Copies the draws behind the coming subframe, before the channel moves on to the next."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._played = tuple(array.copy() for array in setup.source.hidden_draws().values())

    def steps(self) -> Iterator[Step]:
        commands = self.network.commands
        for arrays in zip(self.setup.source.hidden_draws().values(), self._played, strict=True):
            yield Stage.DRAW_CHANNEL, _keep.bind(commands, *(a.reshape(len(a), -1) for a in arrays))

    def record(self, rows: Rows) -> dict[str, Any]:
        names = self.setup.source.hidden_draws()
        return {name: array[rows].copy() for name, array in zip(names, self._played, strict=True)}

    @classmethod
    def why_no_lifetime_bound(cls, scenario: Scenario) -> None:
        """This mechanism only records, so the bound still holds."""


@step_kernel
def _keep(commands: np.ndarray, drawn: np.ndarray, kept: np.ndarray, start: int, stop: int) -> None:
    for b in range(start, stop):
        for i in range(drawn.shape[1] * (commands[b] == ADVANCE)):
            kept[b, i] = drawn[b, i]
