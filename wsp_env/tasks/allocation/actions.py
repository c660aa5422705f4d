"""The actions of Allocation-v1, which are relative to what the reported channel requires.

The first entry places θ in the interval in which full power can serve the pair. The other three are
margins above the SNRs that equations (2) to (5) of the letter require. So every action serves the
pair if the report is right.
"""

import math
from typing import NamedTuple

import numpy as np

from wsp_env.codings.action_decoder import (
    AllocationDecoder,
    CheckedDecision,
    IndexedActions,
    clip,
    index_of,
)
from wsp_env.compilation.kernels import inline, kernel, subroutine
from wsp_env.compilation.programs import KernelCall, step_kernel
from wsp_env.physics.link import Pair, make_pair
from wsp_env.physics.protocols import relay_needs, source_needs
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.decision import Decision
from wsp_env.simulator.observation import Observation
from wsp_env.solvers.allocation.graphic import Demand
from wsp_env.solvers.allocation.grid import Grid, demand_of, feasible_levels, round_up
from wsp_env.solvers.kuhn_munkres import UNMATCHED

MARGIN_DB = 16.0  # at the value 1; a quarter of it at 0
_NEPERS = math.log(10) / 10
_THETA, _PT, _SR, _ST = range(4)  # a row's entries
_HALVINGS = 26  # reach the spacing of float32
_PLACES = (0.0, -0.6, -0.3, -0.15, 0.15, 0.3, 0.5, 0.7)
_MARGINS_DB = (0.0, 2.0, 4.0, 7.0)


_PLACE = "where the time split θ lies in the interval in which full power can serve both links"
_SNR_NAMES = {
    "source": "the SNR of the first phase",
    "relay": "the combined SNR at the primary receiver",
    "secondary": "the SNR of the secondary link",
}
_MARGINS = {"time_split": f"{_PLACE}, from its start at −1 to its end at 1"} | {
    f"{name}_margin": (
        f"the value a puts {snr} {MARGIN_DB / 4:g}·(a + 1)² dB above what the rate requires on "
        "the reported channel, and the value 1 gives full power"
    )
    for name, snr in _SNR_NAMES.items()
}
_STEPS = {"time_split": f"{_PLACE}, from its start at 0 to its end at the last choice"} | {
    f"{name}_power_steps": (
        f"the number of power levels above the lowest one at which {snr} is high enough on the "
        "reported channel"
    )
    for name, snr in _SNR_NAMES.items()
}


class _Scale(NamedTuple):
    centre: float  # θ's place at the value 0
    step: float  # if positive, values count levels, and this is one level in nepers


class PowerMarginActions(AllocationDecoder):
    """θ's place, then margins on the first phase, the combined SNR and the secondary."""

    entries = _MARGINS
    limit = "Its powers are never below what the reported channel requires."

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        q_p, q_s = scenario.qos
        # At 0, the time that full power leaves over goes to the phases as their rates do.
        self._scale = _Scale(2 * q_p / (2 * q_p + q_s) if q_p + q_s else 0.5, 0.0)

    def decode_rows(self, rows: np.ndarray, seen: Observation, decision: Decision) -> KernelCall:
        """See `AllocationDecoder`."""
        return _decode.bind(
            self.grid,
            self._scale,
            seen.gain_to_noise,
            rows,
            decision.partner,
            decision.allocations,
        )

    def encode_pairs(self, seen: Observation, wanted: CheckedDecision) -> np.ndarray:
        """See `AllocationDecoder`."""
        rows = np.zeros(wanted.levels.shape)
        _encode(self.grid, self._scale, seen.gain_to_noise, wanted.played, wanted.levels, rows)
        return rows


class PowerStepActions(PowerMarginActions):
    """θ's place in as many steps as θ has levels, then each power's levels above its least."""

    entries = _STEPS

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._scale = _Scale(0.5, scenario.radio.power_step_db * _NEPERS)
        self.counts = np.tile(self.level_counts, self.m)


class IndexedPowerMargins(IndexedActions):
    """Each primary chooses one of a few positions of θ, and one margin for all three powers."""

    limit = f"It offers only {len(_PLACES)} positions of θ and {len(_MARGINS_DB)} margins."

    def __init__(self, scenario: Scenario) -> None:
        values = 2 * np.sqrt(np.divide(_MARGINS_DB, MARGIN_DB)) - 1
        rows = np.array([[place, value, value, value] for place in _PLACES for value in values])
        super().__init__(PowerMarginActions(scenario), *self.every_row(rows, scenario.primaries))


@inline
def _theta_level(scale: _Scale, first: int, last: int, value: float) -> int:
    value = clip(value)
    place = scale.centre + value * (1 - scale.centre if value > 0 else scale.centre)
    return first + int(place * (last - first) + 0.5)


@inline
def _power(
    grid: Grid, scale: _Scale, value: float, snr: float, given: float, per_gain: float, least: float
) -> float:
    """The power level at which a hop reaches `snr`, of which another hop has `given` a part.

    With u = (value + 1) / 2, the margin is MARGIN_DB·u². A term p_max·u³² is added to the power,
    which matters only near the top and lets the value 1 reach full power.
    """
    if scale.step > 0:
        lowest = round_up(grid, max((snr - given) * per_gain, least))
        return round_up(
            grid, lowest * math.exp(scale.step * (index_of(value, len(grid.power)) - 0.5))
        )
    u2 = ((clip(value) + 1) / 2) ** 2
    needed = max(snr * math.exp(MARGIN_DB * _NEPERS * u2) - given, 0.0) * per_gain
    return round_up(grid, max(needed + grid.p_max * u2**16, least))


@inline
def _powers(
    grid: Grid, scale: _Scale, pair: Pair, demand: Demand, row: np.ndarray
) -> tuple[float, float, float]:
    per_gain, least = source_needs(pair, demand.snr_p, grid.p_max, grid.amplifies)
    p_p = _power(grid, scale, row[_PT], demand.snr_p, 0.0, per_gain, least)
    per_gain, spared = relay_needs(pair, demand.snr_p, p_p, grid.p_max, grid.amplifies)
    p_r = _power(grid, scale, row[_SR], demand.snr_p, spared, per_gain, 0.0)
    return p_p, p_r, _power(grid, scale, row[_ST], demand.snr_s, 0.0, pair.per_ss, 0.0)


@step_kernel
def _decode(
    grid: Grid,
    scale: _Scale,
    report: np.ndarray,
    rows: np.ndarray,
    partner: np.ndarray,
    allocations: np.ndarray,
    start: int,
    stop: int,
) -> None:
    for b in range(start, stop):
        for m in range(rows.shape[1]):
            n = partner[b, m]
            if n == UNMATCHED:
                continue
            pair = make_pair(report[b, m, np.uint64(n)], 1.0, 1.0, 1.0)
            first, last = feasible_levels(pair, grid)
            if first <= last:
                row, allocation = (
                    rows[b, m, np.uint64(min(n, rows.shape[2] - 1))][-4:],
                    allocations[b, m],
                )
                demand = demand_of(grid, _theta_level(scale, first, last, row[_THETA]))
                allocation.theta = demand.theta
                allocation.p_p, allocation.p_r, allocation.p_s = _powers(
                    grid, scale, pair, demand, row
                )


@kernel
def _encode(
    grid: Grid,
    scale: _Scale,
    report: np.ndarray,
    partner: np.ndarray,
    levels: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Each entry is monotone given those before it, so bisection inverts `_decode` as it stands.

    It takes the middle of the values that give the wanted level, or -1 if that does.
    """
    for b, m in np.ndindex(partner.shape):
        n = partner[b, m]
        if n == UNMATCHED:
            continue
        pair, row = make_pair(report[b, m, n], 1.0, 1.0, 1.0), rows[b, m, n]
        first, last = feasible_levels(pair, grid)
        for entry in range(4 * (first <= last)):
            level = levels[b, m, n, entry]
            wanted = float(level) if entry == _THETA else grid.power[level]
            low = _edge(grid, scale, pair, first, last, row, entry, wanted * (1 - 1e-9) - 1e-99)
            high = _edge(grid, scale, pair, first, last, row, entry, wanted * (1 + 1e-9))
            row[entry] = np.float32((low + high) / 2 if low > -1 else -1.0)


@subroutine
def _edge(
    grid: Grid,
    scale: _Scale,
    pair: Pair,
    first: int,
    last: int,
    row: np.ndarray,
    entry: int,
    limit: float,
) -> float:
    """The least value of an entry whose θ level or power is above `limit`, or else 1."""
    low, high = -1.0, 1.0
    for halving in range(_HALVINGS):
        row[entry] = value = (low + high) / 2 if halving else low
        level = _theta_level(scale, first, last, row[_THETA])
        found = float(level)
        if entry != _THETA:
            found = _powers(grid, scale, pair, demand_of(grid, level), row)[entry - _PT]
        if found > limit and not halving:
            return low
        low, high = (low, value) if found > limit else (value, high)
    return high
