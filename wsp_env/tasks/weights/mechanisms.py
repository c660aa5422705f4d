"""What the Weights task adds to the observation, and to the record of a subframe."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from wsp_env.channels.buffer import ADVANCE
from wsp_env.compilation.programs import step_kernel
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.layout import Entry
from wsp_env.simulator.mechanisms.base import Mechanism, Rows, Setup, Stage, Step
from wsp_env.simulator.mechanisms.batteries import Batteries, BatteryArrays
from wsp_env.simulator.state import Network
from wsp_env.solvers.resource_blocks import EnergyModel, draw_energy, make_energy_model

_HEADROOM_SCALE = 10.0


class BatteryComparisons(Mechanism):
    """Compares each battery with the emptiest one, and records what the reference would draw."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._batteries = setup.find(Batteries).arrays
        self._reference_energy_j = np.zeros(self.network.weights.shape)

    @staticmethod
    def entries(scenario: Scenario) -> Iterator[Entry]:
        meaning = (
            f"tanh({_HEADROOM_SCALE:g}·x), where x is the share of the node's battery that is "
            "left, minus that of the emptiest battery; the entry is 1 on mains power"
        )
        yield Entry("headroom", ("node",), meaning)

    def steps(self) -> Iterator[Step]:
        model, energy_j = make_energy_model(self.scenario), self._reference_energy_j
        yield Stage.DRAIN_BATTERIES, _draw_reference_energy.bind(model, self.network, energy_j)
        starts = map(self.setup.layout.start, ("charge", "headroom"))
        yield Stage.OBSERVE, _show_headroom.bind(self.network.observation, self._batteries, *starts)

    def record(self, rows: Rows) -> dict[str, Any]:
        return {"reference_energy_j": self._reference_energy_j[rows].copy()}

    @classmethod
    def why_no_lifetime_bound(cls, scenario: Scenario) -> None:
        """This mechanism only records, so the bound still holds."""


@step_kernel
def _draw_reference_energy(
    model: EnergyModel, network: Network, energy_j: np.ndarray, start: int, stop: int
) -> None:
    for b in range(start, stop):
        if network.commands[b] == ADVANCE:
            draw_energy(model, network.reference_blocks[b], energy_j[b])


@step_kernel
def _show_headroom(
    observation: np.ndarray,
    batteries: BatteryArrays,
    charge_at: int,
    headroom_at: int,
    start: int,
    stop: int,
) -> None:
    for b in range(start, stop):
        emptiest = 1.0
        for node, capacity_j in enumerate(batteries.capacity_j):
            if capacity_j < np.inf:
                emptiest = min(emptiest, batteries.charge_j[b, node] / capacity_j)
        for node, capacity_j in enumerate(batteries.capacity_j):
            above = max(observation[b, charge_at + node] - emptiest, 0.0)
            headroom = math.tanh(_HEADROOM_SCALE * above) if capacity_j < np.inf else 1.0
            observation[b, headroom_at + node] = headroom
