"""An observation as named quantities."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wsp_env.network.coding import Layout, decode_gains, decode_weights
from wsp_env.network.decision import Known
from wsp_env.network.pairs import weights_of_pairs
from wsp_env.scenarios.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Observation:
    """What an agent knows before a subframe. Leading dimensions are those of the array."""

    scenario: Scenario
    _codes: np.ndarray
    _layout: Layout

    @cached_property
    def gain_to_noise(self) -> np.ndarray:
        """(..., M, N, 4) the reported gains over noise power, in 1/W."""
        return decode_gains(self._pairs(self._layout.report, 4))

    @cached_property
    def mean_gain_to_noise(self) -> np.ndarray:
        """(..., M, N, 4) the same without fading."""
        return decode_gains(self._pairs(self._layout.mean, 4))

    @cached_property
    def weights(self) -> np.ndarray:
        """(..., M + 2N) the weights in force, with the largest at 1. In Weights, the last ones."""
        return decode_weights(self._codes[..., self._layout.weights : self._layout.partner])

    @cached_property
    def pair_weights(self) -> np.ndarray:
        """(..., M, N, 3) the weights of each pair's PT, relay and ST, as `allocate` takes them."""
        return weights_of_pairs(self.weights, self.scenario.primaries, self.scenario.relay)

    @cached_property
    def partner(self) -> np.ndarray:
        """(..., M) each primary's secondary in the held or supplied matching, or -1."""
        held = self._pairs(self._layout.partner, 1)[..., 0] > 0.5
        return np.where(held.any(axis=-1), held.argmax(axis=-1), -1)

    @cached_property
    def charge(self) -> np.ndarray:
        """(..., M + 2N) the share of each battery that is left; 1 on mains power."""
        return self._codes[..., self._layout.charge : self._layout.frame].astype(np.float64)

    @cached_property
    def charge_j(self) -> np.ndarray:
        """(..., M + 2N) the same in joules; inf on mains power."""
        return self.charge * self.scenario.node_battery_j

    @cached_property
    def frame_position(self) -> np.ndarray:
        """(...) the coming subframe's place in its frame. The matching is chosen at 0."""
        return self._count(self._layout.frame, self.scenario.subframes_per_frame)

    @cached_property
    def subframe(self) -> np.ndarray:
        """(...) how many subframes have been completed."""
        return self._count(self._layout.elapsed, self.scenario.subframes)

    @cached_property
    def subframes_left(self) -> np.ndarray:
        """(...) how many subframes of the frame remain, the coming one included."""
        in_frame = self.scenario.subframes_per_frame - self.frame_position
        in_episode = self.scenario.subframes - self.subframe
        return np.where(in_episode > 0, np.minimum(in_frame, in_episode), in_frame)

    @cached_property
    def owed(self) -> np.ndarray:
        """(..., M, 2) what each primary and its partner still owe, in bit/s/Hz × subframes.

        Outside Rates that is the coming subframe's rates.
        """
        scenario, layout = self.scenario, self._layout
        if layout.spent == layout.owed:
            return np.stack([np.ones(self.partner.shape), self.partner >= 0], -1) * scenario.qos
        shares = self._codes[..., layout.owed : layout.spent].astype(np.float64)
        debts = np.multiply(scenario.qos, scenario.subframes_per_frame)
        return shares.reshape(*shares.shape[:-1], -1, 2) * debts

    def _pairs(self, start: int, width: int) -> np.ndarray:
        m, n = self.scenario.primaries, self.scenario.secondaries
        block = self._codes[..., start : start + m * n * width]
        return block.reshape(*block.shape[:-1], m, n, width)

    def _count(self, place: int, total: int) -> np.ndarray:
        return np.rint(self._codes[..., place].astype(np.float64) * total).astype(np.int64)


def known_from(seen: Observation) -> Known:
    """What the simulator would hand to a coding of actions, for a (B,) batch of observations."""
    left = seen.subframes_left.astype(np.int64)
    return Known(seen._codes, seen.gain_to_noise, seen.owed, left)
