"""Choosing where the harvested power comes from."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from wsp_env.channels.buffer import ChannelBuffer
from wsp_env.compilation.programs import KernelCall
from wsp_env.harvesting.daily_cycle import DailyHarvest
from wsp_env.harvesting.measured import MeasuredHarvest
from wsp_env.harvesting.user_model import HarvestModel, make_user_harvest
from wsp_env.scenarios.energy import OWN_MODEL, DailyCycle, HarvestFile
from wsp_env.scenarios.scenario import Scenario


class HarvestSource(Protocol):
    """Draws the harvested power, following the commands in a `ChannelBuffer`.

    RESTART starts a new episode, and ADVANCE draws the power of one subframe.
    """

    power_w: np.ndarray  # (B, nodes): the mean over the subframe that was last drawn

    def drawing_steps(self) -> list[KernelCall | Callable[[], None]]:
        """The kernels and Python functions that carry out the commands, in order."""

    def arrays(self) -> tuple[np.ndarray, ...]:
        """The arrays besides `power_w` that drawing changes, so that a step can be undone."""


class ConstantHarvest:
    """The source for a number, or a list by role or by node."""

    def __init__(self, node_power_w: np.ndarray, buffer: ChannelBuffer) -> None:
        self.power_w = np.tile(node_power_w, (len(buffer.commands), 1))

    def drawing_steps(self) -> list[KernelCall | Callable[[], None]]:
        """Nothing is drawn."""
        return []

    def arrays(self) -> tuple[np.ndarray, ...]:
        """Nothing changes."""
        return ()


def make_harvest(
    scenario: Scenario, buffer: ChannelBuffer, model: HarvestModel | str | None
) -> HarvestSource:
    """The source that `energy.harvest_w` describes, for the episodes that the `buffer` plays."""
    harvest = scenario.energy.harvest_w
    if isinstance(harvest, DailyCycle):
        return DailyHarvest(scenario, buffer, harvest)
    if isinstance(harvest, HarvestFile):
        return MeasuredHarvest(scenario, buffer, harvest)
    if harvest == OWN_MODEL:
        return make_user_harvest(scenario, buffer, model)
    return ConstantHarvest(scenario.per_node(harvest), buffer)
