"""What an agent can decide, and the arrays in which action decoders hand that to the simulator."""

from typing import NamedTuple

import numpy as np

from wsp_env.solvers.pair_solutions import PAIR_ALLOCATION


class Control(NamedTuple):
    """What the agent decides. The reference supplies the rest."""

    allocation: bool = False
    matching: bool = False
    weights: bool = False
    rates: bool = False
    margins: bool = False

    @property
    def matching_is_supplied(self) -> bool:
        """Whether the matching is settled before the agent acts, so that it can be observed."""
        return not (self.matching or self.weights or self.margins)

    @property
    def sets_powers(self) -> bool:
        """Whether the agent can trade power for a lower chance of outage."""
        return self.allocation or self.margins


class Decision(NamedTuple):
    """What B agents decide. A task's `Control` says which parts the simulator reads."""

    partner: np.ndarray  # (B, M): starts as the held or supplied matching
    allocations: np.ndarray  # (B, M): θ and the powers, on the radio's levels
    weight_codes: np.ndarray  # (B, nodes): the largest is 1
    rates: np.ndarray  # (B, M, 2)
    margins_db: np.ndarray  # (B, M, N, 4)


def make_decision(num_envs: int, primaries: int, secondaries: int) -> Decision:
    """Room for the decisions of `num_envs` agents."""
    return Decision(
        np.zeros((num_envs, primaries), np.int64),
        np.zeros((num_envs, primaries), PAIR_ALLOCATION),
        np.zeros((num_envs, primaries + 2 * secondaries), np.float32),
        np.zeros((num_envs, primaries, 2)),
        np.zeros((num_envs, primaries, secondaries, 4)),
    )
