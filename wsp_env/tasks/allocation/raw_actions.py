"""The raw action of Allocation-v0: the levels of θ and of the powers, as they are."""

import numpy as np

from wsp_env.codings.action_decoder import (
    AllocationDecoder,
    CheckedDecision,
    index_of,
    spread,
)
from wsp_env.compilation.programs import KernelCall, step_kernel
from wsp_env.physics.link import SS
from wsp_env.physics.protocols import PROTOCOLS
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.decision import Decision
from wsp_env.simulator.observation import Observation
from wsp_env.solvers.kuhn_munkres import UNMATCHED

_QUANTITIES = {
    "time_split": "the time split θ",
    "source_power": "the primary transmitter's power",
    "relay_power": "the relay's power",
    "secondary_power": "the secondary transmitter's power",
}
_LEVELS = {
    name: f"{quantity}, from its lowest level at −1 to its highest at 1"
    for name, quantity in _QUANTITIES.items()
}
_INDICES = {
    name: f"{quantity}, as the index of its level, counted from 0 for the lowest"
    for name, quantity in _QUANTITIES.items()
}


class LevelActions(AllocationDecoder):
    """θ and the three powers, each linear from its lowest level at -1 to its highest at 1."""

    entries = _LEVELS

    def decode_rows(self, rows: np.ndarray, seen: Observation, decision: Decision) -> KernelCall:
        """See `AllocationDecoder`."""
        levels = self.scenario.radio.theta_levels, self.grid.power
        return _decode_levels.bind(*levels, rows, decision.partner, decision.allocations)

    def encode_pairs(self, seen: Observation, wanted: CheckedDecision) -> np.ndarray:
        """See `AllocationDecoder`."""
        return spread(wanted.levels, self.level_counts)


class LevelIndexActions(LevelActions):
    """The four level indices of each primary."""

    entries = _INDICES

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.counts = np.tile(self.level_counts, self.m)

    def masks(self, seen: Observation) -> np.ndarray:
        """False for a θ outside the feasible interval, and a power too low at every θ in it."""
        num_envs, demands = len(seen.raw), self.grid.demands
        partner = seen.partner[..., None, None]
        first, last = np.take_along_axis(self.intervals(seen), partner, axis=2).transpose(
            3, 0, 1, 2
        )
        snr = (
            np.take_along_axis(seen.gain_to_noise, partner, axis=2).swapaxes(2, 3) * self.grid.power
        )
        level = np.arange(len(demands))
        heard = snr[:, :, PROTOCOLS[self.scenario.protocol].first_phase].sum(axis=2)
        allowed = [
            (first <= level) & (level <= last),
            heard >= demands["snr_p"].take(last, mode="clip"),
            np.ones(heard.shape, bool),
            snr[:, :, SS] >= demands["snr_s"].take(first, mode="clip"),
        ]
        ignored = (partner[..., 0] < 0) | (first > last)
        return (np.concatenate(allowed, axis=-1) | ignored).reshape(num_envs, -1)


@step_kernel
def _decode_levels(
    theta: np.ndarray,
    power: np.ndarray,
    rows: np.ndarray,
    partner: np.ndarray,
    allocations: np.ndarray,
    start: int,
    stop: int,
) -> None:
    for b in range(start, stop):
        for m in range(rows.shape[1]):
            if partner[b, m] != UNMATCHED:
                row, allocation = (
                    rows[b, m, min(partner[b, m], rows.shape[2] - 1), -4:],
                    allocations[b, m],
                )
                allocation.theta = theta[index_of(row[0], len(theta))]
                allocation.p_p = power[index_of(row[1], len(power))]
                allocation.p_r = power[index_of(row[2], len(power))]
                allocation.p_s = power[index_of(row[3], len(power))]
