"""The actions of Weights: the weights themselves in -v0, and offsets from the scenario's in -v1."""

import math

import numpy as np

from wsp_env.codings.action_decoder import ActionDecoder, CheckedDecision, clip
from wsp_env.compilation.programs import KernelCall, step_kernel
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.decision import Decision
from wsp_env.simulator.layout import describe_rows
from wsp_env.simulator.number_codes import LEAST_WEIGHT_CODE, WEIGHT_UNIT_DB, weight_codes
from wsp_env.simulator.observation import Observation

# The offset of a value a is _LINEAR_DB·a + _CUBIC_DB·a³: fine near 0, and wide at the ends.
_LINEAR_DB, _CUBIC_DB = 3.0, 5.0
MOST_DB = _LINEAR_DB + _CUBIC_DB


class WeightCodeActions(ActionDecoder):
    """Every node's weight, in dB divided by 60. The value -1 stands for a weight of zero."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.box_size = scenario.nodes

    def names(self) -> list[str]:
        meaning = (
            f"the node's weight in dB divided by {WEIGHT_UNIT_DB:g}, where −1 stands for a weight "
            "of zero; only the differences between the nodes matter"
        )
        return describe_rows(self.scenario.node_names, {"weight": meaning})

    def calls(self, values: np.ndarray, seen: Observation, decision: Decision) -> list[KernelCall]:
        """See `ActionDecoder`."""
        return [_decode_codes.bind(values, decision.weight_codes)]

    def encode(self, seen: Observation, wanted: CheckedDecision) -> np.ndarray:
        """See `ActionDecoder`."""
        return wanted.weight_codes


@step_kernel
def _decode_codes(values: np.ndarray, codes: np.ndarray, start: int, stop: int) -> None:
    """Raise all codes until the largest is 1. A code of -1 stays zero, unless all are -1."""
    for b in range(start, stop):
        top = -1.0
        for value in values[b]:
            top = max(top, float(np.float32(clip(value))))
        for node in range(codes.shape[1]):
            code = np.float32(clip(values[b, node]))
            codes[b, node] = code + (1 - top) if code > -1 or top == -1 else -1.0


class WeightOffsetActions(ActionDecoder):
    """Each node's weight, raised or lowered from the scenario's. A weight of zero stays zero."""

    noise = 0.7
    limit = f"It moves each weight at most {MOST_DB:g} dB from the scenario's."

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.box_size, self._own = scenario.nodes, weight_codes(scenario.node_weights)

    def names(self) -> list[str]:
        meaning = (
            f"the value a raises the node's weight by {_LINEAR_DB:g}·a + {_CUBIC_DB:g}·a³ dB above "
            "the scenario's weight for it"
        )
        return describe_rows(self.scenario.node_names, {"weight_offset": meaning})

    def calls(self, values: np.ndarray, seen: Observation, decision: Decision) -> list[KernelCall]:
        """See `ActionDecoder`."""
        return [_decode_offsets.bind(self._own, values, decision.weight_codes)]

    def encode(self, seen: Observation, wanted: CheckedDecision) -> np.ndarray:
        """Offsets centred on 0. Where they span too much, the lowest weights are raised."""
        offset = WEIGHT_UNIT_DB * (wanted.weight_codes.astype(np.float64) - self._own)
        movable = offset[:, self._own > -1]
        top = movable.max(axis=1, keepdims=True)
        half = np.minimum((top - movable.min(axis=1, keepdims=True)) / 2, MOST_DB)
        offset = np.clip(offset - top + half, -MOST_DB, MOST_DB)
        unit = 2 * math.sqrt(_LINEAR_DB / (3 * _CUBIC_DB))  # the cubic's one real root
        return unit * np.sinh(np.arcsinh(3 * offset / (_LINEAR_DB * unit)) / 3)


@step_kernel
def _decode_offsets(
    own: np.ndarray, values: np.ndarray, codes: np.ndarray, start: int, stop: int
) -> None:
    for b in range(start, stop):
        top = -np.inf
        for node in range(len(own)):
            a = clip(values[b, node])
            codes[b, node] = own[node] + (_LINEAR_DB + _CUBIC_DB * a * a) * a / WEIGHT_UNIT_DB
            top = max(top, float(codes[b, node])) if own[node] > -1 else top
        for node in range(len(own)):
            raised = max(codes[b, node] + (1 - top), LEAST_WEIGHT_CODE)
            codes[b, node] = raised if own[node] > -1 else -1.0
