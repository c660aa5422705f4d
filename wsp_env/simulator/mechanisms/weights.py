"""The nodes' weights: the scenario's own, a weight policy's, or the agent's."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wsp_env.channels.buffer import ADVANCE, RESTART, WAIT
from wsp_env.compilation.programs import step_kernel
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.layout import Entry
from wsp_env.simulator.mechanisms.base import Mechanism, Rows, Setup, Stage, Step
from wsp_env.simulator.number_codes import (
    WEIGHT_CODE_MEANING,
    decode_weights,
    weight_codes,
    weight_of,
)
from wsp_env.simulator.observation import Observation
from wsp_env.simulator.state import Network
from wsp_env.simulator.weight_policy import checked_weights


def _decode(codes: np.ndarray, scenario: Scenario) -> np.ndarray:
    return decode_weights(codes)


class NodeWeights(Mechanism):
    """Sets the weights before each subframe.

    The weights of a weight policy are used both to schedule and to compute the costs. Those of an
    agent in Weights are used only to schedule, and the costs keep the scenario's weights.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        network, codes = self.network, weight_codes(self.scenario.node_weights)
        setup.layout.read(network.observation, "weights")[...] = codes
        network.weights[...] = network.scheduling_weights[...] = decode_weights(codes)

    @staticmethod
    def entries(scenario: Scenario) -> Iterator[Entry]:
        meaning = (
            "the node's weight (in Weights, the one that the agent chose last), "
            f"written as {WEIGHT_CODE_MEANING}"
        )
        yield Entry("weights", ("node",), meaning, -1.0, 1.0, _decode, without_secondary=-1.0)

    def steps(self) -> Iterator[Step]:
        setup, network, at = self.setup, self.network, self.setup.layout.start("weights")
        if setup.control.weights:
            yield Stage.SCHEDULE, _show.bind(network, ADVANCE, setup.decision.weight_codes, at)
        elif setup.options.weight_policy is not None:
            yield Stage.SET_WEIGHTS, self._ask_policy
            yield Stage.SET_WEIGHTS, _read.bind(network, ADVANCE | RESTART, at, network.weights)
        else:
            return
        yield Stage.SCHEDULE, _read.bind(network, ADVANCE, at, network.scheduling_weights)
        own = weight_codes(self.scenario.node_weights)[None]
        yield Stage.OBSERVE, _show.bind(network, RESTART, own, at)

    def record(self, rows: Rows) -> dict[str, Any]:
        return {"weights": self.network.scheduling_weights[rows] * max(self.scenario.weights)}

    @classmethod
    def why_no_lifetime_bound(cls, scenario: Scenario) -> None:
        """The bound holds whatever the weights are."""

    def _ask_policy(self) -> None:
        setup, raw, active = self.setup, self.network.observation, self.network.commands != WAIT
        assert setup.options.weight_policy is not None
        seen = Observation(self.scenario, raw[active], setup.layout)
        codes = weight_codes(checked_weights(setup.options.weight_policy, seen))
        setup.layout.read(raw, "weights")[active] = codes


@step_kernel
def _show(network: Network, when: int, codes: np.ndarray, at: int, start: int, stop: int) -> None:
    """Write (B or 1, nodes) codes into the observations, under the commands in `when`."""
    for b in range(start, stop):
        if network.commands[b] & when:
            for node, code in enumerate(codes[min(b, len(codes) - 1)]):
                network.observation[b, at + node] = code


@step_kernel
def _read(network: Network, when: int, at: int, weights: np.ndarray, start: int, stop: int) -> None:
    for b in range(start, stop):
        if network.commands[b] & when:
            for node in range(weights.shape[1]):
                weights[b, node] = weight_of(network.observation[b, at + node])
