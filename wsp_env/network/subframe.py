"""The record of a played subframe."""

from dataclasses import dataclass

import numpy as np

from wsp_env.network.state import Played
from wsp_env.scenarios.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Subframe:
    """What happened in a subframe. In a batch, every array has a leading dimension B.

    A subframe that a node could not pay for shows what was attempted, with `energy_j` zero.
    """

    scenario: Scenario
    gain_to_noise: np.ndarray  # (M, N, 4): the true channel
    partner: np.ndarray  # (M,): -1 for a direct or silent primary
    theta: np.ndarray  # (M,): 0 without a partner
    power_w: np.ndarray  # (M, 3): PT, SR, ST; a direct transmission's is at [m, 0]
    served: np.ndarray  # (M,): whether the primary, and with it any partner, reached its rate
    weights: np.ndarray  # (M + 2N,): those behind the decision, scaled to the scenario's largest
    energy_j: np.ndarray  # (M + 2N,): what each node drew
    charge_j: np.ndarray  # (M + 2N,): what it has left; inf on mains power
    wsp: np.ndarray
    outages: np.ndarray
    excess_outages: np.ndarray
    cost: np.ndarray
    reference_cost: np.ndarray
    optimal_cost: np.ndarray
    cost_floor: np.ndarray  # added to both sides of a ratio of costs
    lifetime: np.ndarray  # subframes completed so far
    depleted: np.ndarray  # the node that could not pay, or -1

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


def read_subframe(scenario: Scenario, played: Played, copies: int | slice | np.ndarray) -> Subframe:
    """A snapshot of the last subframe of one copy, or of several."""
    blocks, outcome = played.blocks[copies], played.outcome[copies]
    totals = set(outcome.dtype.names or ()) & set(Subframe.__dataclass_fields__)
    return Subframe(
        scenario,
        gain_to_noise=played.truth[copies].copy(),
        power_w=np.stack([blocks["p_p"], blocks["p_r"], blocks["p_s"]], axis=-1),
        weights=played.weights[copies] * max(scenario.weights),
        energy_j=played.energy_j[copies].copy(),
        charge_j=played.charge_j[copies].copy(),
        **{name: blocks[name].copy() for name in ("partner", "theta", "served")},
        **{name: outcome[name].copy() for name in totals},
    )
