"""The record of a played subframe."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from wsp_env.compilation.kernels import kernel
from wsp_env.physics.link import PT, SR, ST
from wsp_env.physics.protocols import PROTOCOLS, Amplifies
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.number_codes import decode_gains
from wsp_env.simulator.state import OUTCOME, Network
from wsp_env.solvers.resource_blocks import block_rates


@dataclass(frozen=True, eq=False)
class Subframe:
    """What happened in a subframe. In a batch, every array has a leading dimension B.

    A subframe that a node could not pay for shows what was attempted, with `energy_j` zero.
    """

    scenario: Scenario
    gain_to_noise: np.ndarray  # (M, N, 4): the true channel
    partner: np.ndarray  # (M,): -1 for a direct or silent primary
    theta: np.ndarray  # (M,): 0 without a partner
    power_w: np.ndarray  # (M, 3): PT, relay, ST; a direct transmission's is at [m, 0]
    served: np.ndarray  # (M,): whether the primary, and with it any partner, reached its rate
    credited: np.ndarray  # (M, 2): in Rates, the bits of each primary and its partner
    owed: np.ndarray  # (M, 2): and what they owe afterwards
    weights: np.ndarray  # (M + 2N,): those behind the decision, scaled to the scenario's largest
    energy_j: np.ndarray  # (M + 2N,): what each node drew
    charge_before_j: np.ndarray  # (M + 2N,): what it had; inf on mains power
    charge_j: np.ndarray  # (M + 2N,): what it has left
    reference_energy_j: np.ndarray  # (M + 2N,): in Weights, what the scenario's weights would draw
    wsp: np.ndarray
    outages: np.ndarray
    excess_outages: np.ndarray
    cost: np.ndarray
    reference_cost: np.ndarray
    optimal_cost: np.ndarray
    cost_floor: np.ndarray  # added to both sides of a ratio of costs
    scored: np.ndarray  # whether the outages and costs are filled in: in Rates, at a frame's end
    progress: np.ndarray  # the dense reward of Rates
    priced: np.ndarray  # the reward of that name, at the environment's `outage_price`
    lifetime: np.ndarray  # subframes completed so far
    depleted: np.ndarray  # the node that could not pay, or -1
    _mean_codes: np.ndarray = field(repr=False)

    @cached_property
    def mean_gain_to_noise(self) -> np.ndarray:
        """(M, N, 4) the channel without its fading."""
        return decode_gains(self._mean_codes)

    @cached_property
    def speed_m_s(self) -> np.ndarray:
        """The episode's speed. Like the next two, agents do not observe it where it is drawn."""
        return np.full(self.wsp.shape, self.scenario.top_speed_m_s)

    @cached_property
    def k_factor_db(self) -> np.ndarray:
        """(M, N, 4) each hop's K factor in the built-in channel; −inf under Rayleigh fading."""
        return np.full(self.gain_to_noise.shape, self.scenario.fading.fixed_k_factor_db)

    @cached_property
    def blockage_db(self) -> np.ndarray:
        """(M, N, 4) what each hop lost to blockage."""
        return np.zeros(self.gain_to_noise.shape)

    @cached_property
    def harvest_j(self) -> np.ndarray:
        """(M + 2N,) what each node harvested, including what its battery had no room for."""
        return np.zeros(self.energy_j.shape)

    @cached_property
    def rates(self) -> np.ndarray:
        """(M, 2) what each primary and its partner achieved on the true channel: (2) and (3)."""
        m, n = self.gain_to_noise.shape[-3:-1]
        rates = np.empty((*self.partner.shape, 2))
        _fill_rates(
            PROTOCOLS[self.scenario.protocol].amplifies,
            self.gain_to_noise.reshape(-1, m, n, 4),
            self.partner.reshape(-1, m),
            self.theta.reshape(-1, m),
            self.power_w.reshape(-1, m, 3),
            rates.reshape(-1, m, 2),
        )
        return rates

    @property
    def gap_db(self) -> np.ndarray:
        """10·log10(cost / reference cost)."""
        return self._db_above(self.reference_cost)

    @property
    def regret_db(self) -> np.ndarray:
        """10·log10(cost / optimal cost)."""
        return self._db_above(self.optimal_cost)

    def _db_above(self, other: np.ndarray) -> np.ndarray:
        return 10 * np.log10((self.cost + self.cost_floor) / (other + self.cost_floor))


_FIELDS = set(Subframe.__dataclass_fields__)
_TOTALS = _FIELDS.intersection(OUTCOME.names or ())


def make_subframe(
    scenario: Scenario, network: Network, rows: int | slice | np.ndarray, recorded: dict[str, Any]
) -> Subframe:
    """A snapshot of some sub-environments, with the fields that their mechanisms `recorded`.

    A field that belongs to another task is zero. One that `Subframe` does not list is added.
    """
    blocks, outcome = network.blocks[rows], network.outcome[rows]
    fields = {name: blocks[name].copy() for name in ("partner", "theta", "served")}
    fields |= {name: outcome[name].copy() for name in _TOTALS}
    fields["power_w"] = np.stack([blocks["p_p"], blocks["p_r"], blocks["p_s"]], axis=-1)
    fields["credited"], fields["owed"] = np.zeros((2, *blocks.shape, 2))
    fields["reference_energy_j"] = np.zeros_like(recorded["energy_j"])
    fields |= recorded
    subframe = Subframe(scenario, **{name: fields.pop(name) for name in _FIELDS & fields.keys()})
    subframe.__dict__.update(fields)
    return subframe


@kernel
def _fill_rates(
    amplifies: Amplifies,
    gains: np.ndarray,
    partner: np.ndarray,
    theta: np.ndarray,
    power: np.ndarray,
    out: np.ndarray,
) -> None:
    for b, m in np.ndindex(partner.shape):
        own = power[b, m]
        levels = int(partner[b, m]), float(theta[b, m]), own[PT], own[SR], own[ST]
        out[b, m, 0], out[b, m, 1] = block_rates(gains[b, m], levels, 1.0, amplifies)
