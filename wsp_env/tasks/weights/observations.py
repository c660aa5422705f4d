"""The learner's observation where the agent sets the weights: a row for each node."""

import numpy as np

from wsp_env.codings.feature_rows import (
    IN_DB,
    SPENT_MEANING,
    UNIT_DB,
    RowEncoder,
    Sizes,
    bounded,
    finish_rows,
)
from wsp_env.compilation.kernels import inline
from wsp_env.compilation.programs import KernelCall, step_kernel
from wsp_env.physics.link import PS, PT, SP, SR, SS, ST
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.number_codes import GAIN_UNIT_DB, WEIGHT_UNIT_DB

_LEAD_UNIT = 0.05  # of a battery
_FAINT = 0.25  # the scale of what matters less than the charge, so that it distracts less
_FAINT_DB = f"in dB divided by {UNIT_DB / _FAINT:g}"
_FEATURES = {
    "charge_lead": (
        "the share of the node's battery that is left, minus the mean share over all batteries, "
        f"divided by {_LEAD_UNIT:g}"
    ),
    "headroom": (
        "2·tanh(10·x) − 1, where x is the share of the node's battery that is left, minus that of "
        "the emptiest battery; the entry is 1 on mains power"
    ),
    "spent": f"{SPENT_MEANING}, multiplied by {_FAINT:g}",
    "capacity": (
        f"the capacity of the node's battery relative to the smallest battery's, {IN_DB}; the "
        "entry is at most 2"
    ),
    "last_weight": f"the node's last weight relative to the largest weight, {_FAINT_DB}",
    "spare_snr": (
        "the mean SNR of the hop that the node sends on, relative to the SNR that the rates "
        f"require and averaged over the node's possible partners, {_FAINT_DB}"
    ),
    "fading": (
        "the reported gain of the hop that the node sends on, relative to its mean gain and "
        f"averaged over the node's possible partners, {_FAINT_DB}"
    ),
    "is_sr": f"{_FAINT:g} for a secondary receiver, and otherwise 0",
    "is_st": f"{_FAINT:g} for a secondary transmitter, and otherwise 0",
}
_WIDTH = len(_FEATURES)
_LEAD, _HEADROOM, _SPENT, _CAPACITY, _LAST, _SPARE, _FADING, _IS_SR, _IS_ST = range(_WIDTH)


@step_kernel
def _fill(
    sizes: Sizes,
    capacity: np.ndarray,
    headroom_at: int,
    raw: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    starts, nodes = sizes.starts, len(capacity)
    for b in range(start, stop):
        charge, total, batteries = raw[b, starts.charge :], 0.0, 0
        for node in range(nodes):
            if capacity[node] < np.inf:
                total, batteries = total + charge[node], batteries + 1
        for node in range(nodes):
            row, role = out[b, node * _WIDTH :], _role(sizes, node)
            lead = charge[node] - total / batteries if capacity[node] < np.inf else 0.0
            row[_LEAD] = bounded(lead / _LEAD_UNIT)
            row[_HEADROOM] = 2 * raw[b, headroom_at + node] - 1
            row[_SPENT] = _FAINT * (1 - charge[node])
            row[_CAPACITY] = min(capacity[node], 2.0)
            last = (raw[b, starts.weights + node] - 1) * (WEIGHT_UNIT_DB / UNIT_DB)
            row[_LAST] = _FAINT * bounded(last)
            mean, fading = _own_hop(sizes, raw[b], node, role)
            row[_SPARE] = _FAINT * bounded((mean - sizes.zero) * (GAIN_UNIT_DB / UNIT_DB))
            row[_FADING] = _FAINT * bounded(fading * (GAIN_UNIT_DB / UNIT_DB))
            row[_IS_SR], row[_IS_ST] = _FAINT * (role == SR), _FAINT * (role == ST)
        finish_rows(sizes, raw[b], out[b])


@inline
def _role(sizes: Sizes, node: int) -> int:
    return PT if node < sizes.primaries else SR + (node - sizes.primaries) // sizes.secondaries


@inline
def _own_hop(sizes: Sizes, raw: np.ndarray, node: int, role: int) -> tuple[float, float]:
    """The mean code of the hop that a node sends on, and its fading, averaged over partners.

    An ST that relays has the mean of its two hops. Its SR sends on none, and has zeros.
    """
    if role == PT or sizes.first_relay == sizes.primaries:
        return _hop(sizes, raw, node, role, (PS, SP, SS)[role])
    if role == SR:
        return sizes.zero, 0.0
    relaying, own = _hop(sizes, raw, node, role, SP), _hop(sizes, raw, node, role, SS)
    return (relaying[0] + own[0]) / 2, (relaying[1] + own[1]) / 2


@inline
def _hop(sizes: Sizes, raw: np.ndarray, node: int, role: int, hop: int) -> tuple[float, float]:
    first, stride, count = node * sizes.secondaries, 1, sizes.secondaries
    if role != PT:
        first = (node - sizes.primaries) % sizes.secondaries
        stride, count = sizes.secondaries, sizes.primaries
    mean, report = 0.0, 0.0
    for i in range(count):
        mean += raw[sizes.starts.mean_gain_to_noise + 4 * (first + i * stride) + hop]
        report += raw[sizes.starts.gain_to_noise + 4 * (first + i * stride) + hop]
    return mean / count, (report - mean) / count


class NodeRows(RowEncoder):
    """A row for each node, which compares its battery with the others and describes its hop."""

    features = _FEATURES

    @staticmethod
    def row_labels(scenario: Scenario) -> list[str]:
        """See `RowEncoder`."""
        return scenario.node_names

    def calls(self, raw: np.ndarray, observations: np.ndarray) -> list[KernelCall]:
        """See `ObservationEncoder`."""
        capacity_j = self.scenario.node_battery_j
        smallest_j = capacity_j.min() if self.scenario.has_batteries else 1.0
        capacity = 10 * np.log10(capacity_j / smallest_j) / UNIT_DB
        return [
            _fill.bind(self.sizes(), capacity, self.layout.start("headroom"), raw, observations)
        ]
