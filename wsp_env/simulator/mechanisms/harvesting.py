"""Energy harvesting: what recharges the batteries, and what agents have seen of it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wsp_env.channels.buffer import ADVANCE, RESTART
from wsp_env.compilation.programs import step_kernel
from wsp_env.harvesting.sources import make_harvest
from wsp_env.scenarios.energy import PARTS_OF_A_DAY
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.layout import Entry
from wsp_env.simulator.mechanisms.base import Mechanism, Rows, Setup, Stage, Step
from wsp_env.simulator.mechanisms.batteries import Batteries, BatteryArrays
from wsp_env.simulator.state import NOBODY, Network

_ROWS = 2 + PARTS_OF_A_DAY  # of the observation: the last subframe, the episode, and each part


class _Arrays(NamedTuple):
    power_w: np.ndarray  # (B, nodes): the source's
    harvest_j: np.ndarray  # (B, nodes): what arrived in the last subframe, overflow included
    sums: np.ndarray  # (B, _ROWS, nodes): of the shares of each battery that arrived
    counts: np.ndarray  # (B, _ROWS): of the subframes in those sums


def _in_joules(codes: np.ndarray, scenario: Scenario) -> np.ndarray:
    return codes * np.nan_to_num(scenario.node_battery_j, posinf=0.0)


class Harvesting(Mechanism):
    """A subframe is paid for first. Then its harvest arrives, and what does not fit is lost."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._source = make_harvest(self.scenario, setup.buffer, setup.options.harvest)
        self._source_arrays, self._batteries = self._source.arrays(), setup.find(Batteries).arrays
        num_envs, nodes = self._source.power_w.shape
        self._arrays = _Arrays(
            self._source.power_w,
            np.zeros((num_envs, nodes)),
            np.zeros((num_envs, _ROWS, nodes)),
            np.zeros((num_envs, _ROWS), np.int64),
        )

    @staticmethod
    def is_in(scenario: Scenario) -> bool:
        return scenario.has_harvest

    @staticmethod
    def entries(scenario: Scenario) -> Iterator[Entry]:
        parts = tuple(f"part {i}" for i in range(PARTS_OF_A_DAY))
        for name, axes, when in (
            ("harvest_j", (), "in the last subframe"),
            ("mean_harvest_j", (), "per subframe so far"),
            ("daily_harvest_j", (parts,), "per subframe in this part of each day so far"),
        ):
            meaning = (
                f"the energy that the node harvested {when}, as a share of its battery's "
                "capacity, which is 0 on mains power"
            )
            yield Entry(name, (*axes, "node"), meaning, decode=_in_joules, without_secondary=0.0)

    def steps(self) -> Iterator[Step]:
        scenario, arrays = self.scenario, (self.network, self._batteries, self._arrays)
        for step in self._source.drawing_steps():
            yield Stage.DRAW_CHANNEL, step
        yield Stage.DRAIN_BATTERIES, _recharge.bind(*arrays, scenario.subframe_s)
        at = self.setup.layout.start("harvest_j")
        yield Stage.OBSERVE, _show_harvest.bind(*arrays, scenario.energy.day_subframes, at)

    def record(self, rows: Rows) -> dict[str, Any]:
        return {"harvest_j": self._arrays.harvest_j[rows].copy()}

    @classmethod
    def why_no_lifetime_bound(cls, scenario: Scenario) -> None:
        """The bound counts the harvest and its overflow."""

    @staticmethod
    def memory_in_pairs(scenario: Scenario) -> float:
        return scenario.nodes / 4


@step_kernel
def _recharge(
    network: Network,
    batteries: BatteryArrays,
    own: _Arrays,
    subframe_s: float,
    start: int,
    stop: int,
) -> None:
    """Nothing arrives in a subframe that could not be paid for, since it does not take place."""
    for b in range(start, stop):
        if network.commands[b] != ADVANCE:
            continue
        seconds = subframe_s if network.outcome[b].depleted == NOBODY else 0.0
        for node, capacity_j in enumerate(batteries.capacity_j):
            own.harvest_j[b, node] = own.power_w[b, node] * seconds
            charge_j = min(batteries.charge_j[b, node] + own.harvest_j[b, node], capacity_j)
            batteries.charge_after_j[b, node] = batteries.charge_j[b, node] = charge_j


@step_kernel
def _show_harvest(
    network: Network,
    batteries: BatteryArrays,
    own: _Arrays,
    day_subframes: int,
    at: int,
    start: int,
    stop: int,
) -> None:
    """Days are counted from the episode's start. A part that has not come yet shows 0."""
    nodes = len(batteries.capacity_j)
    for b in range(start, stop):
        sums, counts, shown = own.sums[b], own.counts[b], network.observation[b, at:]
        if network.commands[b] == RESTART:
            for row in range(_ROWS):
                counts[row] = 0
                for node in range(nodes):
                    sums[row, node] = shown[row * nodes + node] = 0.0
        elif network.commands[b] == ADVANCE and network.outcome[b].depleted == NOBODY:
            part = (network.subframe[b] - 1) % day_subframes * PARTS_OF_A_DAY // day_subframes
            counts[1] += 1
            counts[2 + part] += 1
            for node, capacity_j in enumerate(batteries.capacity_j):
                shown[node] = share = min(own.harvest_j[b, node] / capacity_j, 1.0)
                for row in (1, 2 + part):
                    sums[row, node] += share
                    shown[row * nodes + node] = sums[row, node] / counts[row]
