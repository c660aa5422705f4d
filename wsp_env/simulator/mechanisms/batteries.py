"""The batteries: what each subframe drains from them, and when a node dies."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wsp_env.channels.buffer import ADVANCE, RESTART, WAIT
from wsp_env.compilation.programs import step_kernel
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.layout import Entry
from wsp_env.simulator.mechanisms.base import Mechanism, Rows, Setup, Stage, Step
from wsp_env.simulator.state import NOBODY, Network
from wsp_env.solvers.resource_blocks import EnergyModel, draw_energy, make_energy_model


class BatteryArrays(NamedTuple):
    """In joules, and inf on mains power. All but the first are (B, nodes)."""

    capacity_j: np.ndarray  # (nodes,)
    charge_j: np.ndarray  # before the coming subframe
    energy_j: np.ndarray  # drawn in the last subframe
    charge_before_j: np.ndarray  # before the last subframe
    charge_after_j: np.ndarray  # after it. Unlike `charge_j`, this outlasts a restart.


class Batteries(Mechanism):
    """If any battery holds too little for a subframe, no energy is drawn and the episode ends."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        capacity_j = self.scenario.node_battery_j
        full = np.tile(capacity_j, (len(self.network.commands), 1))
        self.arrays = BatteryArrays(
            capacity_j, full, np.zeros(full.shape), full.copy(), full.copy()
        )
        setup.layout.read(self.network.observation, "charge")[...] = 1

    @staticmethod
    def entries(scenario: Scenario) -> Iterator[Entry]:
        meaning = "the share of the node's battery that is left, which is 1 on mains power"
        yield Entry("charge", ("node",), meaning, without_secondary=1.0)

    def steps(self) -> Iterator[Step]:
        model, at = make_energy_model(self.scenario), self.setup.layout.start("charge")
        has_batteries = self.scenario.has_batteries
        yield Stage.DRAIN_BATTERIES, _drain.bind(model, has_batteries, self.network, self.arrays)
        if has_batteries:
            yield Stage.OBSERVE, _show_charge.bind(self.network, self.arrays, at)

    def record(self, rows: Rows) -> dict[str, Any]:
        return {
            "energy_j": self.arrays.energy_j[rows].copy(),
            "charge_before_j": self.arrays.charge_before_j[rows].copy(),
            "charge_j": self.arrays.charge_after_j[rows].copy(),
        }

    @classmethod
    def why_no_lifetime_bound(cls, scenario: Scenario) -> str | None:
        if scenario.has_batteries:
            return None
        return "The lifetime bound needs batteries. Set battery_j."

    @staticmethod
    def keys_that_transfer(scenario: Scenario, aim: str) -> Iterator[str]:
        if aim == "cost":
            yield "battery_j"


@step_kernel
def _drain(
    model: EnergyModel,
    has_batteries: bool,
    network: Network,
    own: BatteryArrays,
    start: int,
    stop: int,
) -> None:
    for b in range(start, stop):
        if network.commands[b] != ADVANCE:
            continue
        energy_j, charge_j = own.energy_j[b], own.charge_j[b]
        draw_energy(model, network.blocks[b], energy_j)
        if not has_batteries:  # every charge stays infinite
            network.outcome[b].depleted = NOBODY
            continue
        depleted, worst = NOBODY, 0.0
        for node in range(len(energy_j)):
            if energy_j[node] > charge_j[node]:
                deficit = (energy_j[node] - charge_j[node]) / own.capacity_j[node]
                if depleted == NOBODY or deficit > worst:
                    depleted, worst = node, deficit
        network.outcome[b].depleted = depleted
        for node in range(len(energy_j)):
            energy_j[node] *= depleted == NOBODY
            own.charge_after_j[b, node] = charge_j[node] = charge_j[node] - energy_j[node]
            # Added back, not copied: the rewards of released ids rest on this rounding.
            own.charge_before_j[b, node] = charge_j[node] + energy_j[node]


@step_kernel
def _show_charge(network: Network, own: BatteryArrays, at: int, start: int, stop: int) -> None:
    """A new episode starts with full batteries."""
    for b in range(start, stop):
        for node, capacity_j in enumerate(own.capacity_j):
            if network.commands[b] == RESTART:
                own.charge_j[b, node] = capacity_j
            if network.commands[b] != WAIT and capacity_j < np.inf:
                network.observation[b, at + node] = own.charge_j[b, node] / capacity_j
