"""Rates as changes to an even pace: more or less in all, and a tilt from one link to the other.

A pair's power grows about 3 dB with each unit of its load, 2·R_p + R_s, while trading one link's
rate for the other's at the same load changes it little. So those are the action's two entries.
"""

import numpy as np

from wsp_env.codings.action_decoder import ActionDecoder, CheckedDecision, IndexedActions, clip
from wsp_env.compilation.kernels import inline, kernel
from wsp_env.compilation.programs import KernelCall, step_kernel
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.decision import Decision
from wsp_env.simulator.layout import axis_labels, describe_rows
from wsp_env.simulator.observation import Observation
from wsp_env.solvers.kuhn_munkres import UNMATCHED

LOAD_UNIT = 3.0  # bit/s/Hz
_LOAD, _TILT = range(2)  # a row's entries
_LOADS, _TILTS = (0.0, -0.9, -0.5, 0.3, 0.6), (0.0, -1.0, -0.5, 0.5, 1.0)
_HALVINGS = 40


class RateActions(ActionDecoder):
    """For each primary with its partner, the change of load and the tilt. 0 is an even pace."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.box_size = 2 * self.m

    def names(self) -> list[str]:
        entries = {
            "load": (
                f"the value a raises the load 2·R_p + R_s by {LOAD_UNIT:g}·a bit/s/Hz above an "
                "even pace; near −1 the load falls to nothing, and near 1 it rises to all the bits "
                "that remain to be sent"
            ),
            "tilt": (
                "how much load moves from one link to the other, where −1 gives all of it to the "
                "primary link, and 1 to the secondary link"
            ),
        }
        return describe_rows(axis_labels(self.scenario, "primary"), entries)

    def calls(self, values: np.ndarray, seen: Observation, decision: Decision) -> list[KernelCall]:
        """See `ActionDecoder`."""
        rows = values.reshape(-1, self.m, 2)
        return [
            _decode.bind(rows, seen.owed, seen.subframes_left, decision.partner, decision.rates)
        ]

    def encode(self, seen: Observation, wanted: CheckedDecision) -> np.ndarray:
        """See `ActionDecoder`."""
        rows = np.zeros(wanted.rates.shape)
        _encode(wanted.rates, seen.owed, seen.subframes_left, wanted.played, rows)
        return rows.reshape(len(rows), -1)


class IndexedRateActions(IndexedActions):
    """For each primary, one of a few loads with one of a few tilts."""

    limit = f"It has {len(_LOADS)} loads and {len(_TILTS)} tilts."

    def __init__(self, scenario: Scenario) -> None:
        rows = np.array([[load, tilt] for load in _LOADS for tilt in _TILTS])
        super().__init__(RateActions(scenario), *self.every_row(rows, scenario.primaries))


@inline
def _load(value: float, even: float, owed: float) -> float:
    """Linear in the value, but for a term in value³² that reaches 0 at -1 and all at 1."""
    load = min(max(even + LOAD_UNIT * value, 0.0), owed)
    return load + ((owed if value > 0 else 0.0) - load) * value**32


@step_kernel
def _decode(
    rows: np.ndarray,
    owed: np.ndarray,
    left: np.ndarray,
    partner: np.ndarray,
    rates: np.ndarray,
    start: int,
    stop: int,
) -> None:
    for b in range(start, stop):
        for m in range(rows.shape[1]):
            phases = 1 if partner[b, m] == UNMATCHED else 2
            of_p, of_s = phases * (owed[b, m, 0] / left[b]), owed[b, m, 1] / left[b]
            even, whole = of_p + of_s, phases * owed[b, m, 0] + owed[b, m, 1]
            scale = _load(clip(rows[b, m, _LOAD]), even, whole) / even if even > 0 else 0.0
            tilt = clip(rows[b, m, _TILT]) if of_p > 0 and of_s > 0 else 0.0
            moved = tilt * (of_p if tilt > 0 else of_s)  # to the secondary
            rates[b, m, 0] = min(scale * (of_p - moved) / phases, owed[b, m, 0])
            rates[b, m, 1] = min(scale * (of_s + moved), owed[b, m, 1])


@kernel
def _encode(
    rates: np.ndarray, owed: np.ndarray, left: np.ndarray, partner: np.ndarray, rows: np.ndarray
) -> None:
    for b, m in np.ndindex(partner.shape):
        phases = 1 if partner[b, m] == UNMATCHED else 2
        of_p, of_s = phases * owed[b, m, 0] / left[b], owed[b, m, 1] / left[b]
        even, whole = of_p + of_s, phases * owed[b, m, 0] + owed[b, m, 1]
        load = phases * rates[b, m, 0] + rates[b, m, 1]
        if left[b] == 1 or even == 0:
            continue
        low, high = -1.0, 1.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if _load(middle, even, whole) < load else (low, middle)
        tilt = 0.0
        if load > 0 and of_p > 0 and of_s > 0:
            moved = rates[b, m, 1] * even / load - of_s
            tilt = clip(moved / (of_p if moved > 0 else of_s))
        # An even pace is 0 to the last bit, although what is owed was observed as float32.
        rows[b, m, _LOAD] = high if abs(load - even) > 1e-6 * even else 0.0
        rows[b, m, _TILT] = tilt if abs(tilt) > 1e-6 else 0.0
