"""An observation as named quantities."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wsp_env.checks import real_array
from wsp_env.errors import InputError
from wsp_env.network.coding import Layout, decode_gains, decode_weights, make_layout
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

    def _pairs(self, start: int, width: int) -> np.ndarray:
        m, n = self.scenario.primaries, self.scenario.secondaries
        block = self._codes[..., start : start + m * n * width]
        return block.reshape(*block.shape[:-1], m, n, width)

    def _count(self, place: int, total: int) -> np.ndarray:
        return np.rint(self._codes[..., place].astype(np.float64) * total).astype(np.int64)


def decode_observation(observation: ArrayLike, scenario: Scenario) -> Observation:
    """Turn (..., size) observations of any task on `scenario` back into named quantities."""
    codes, layout = real_array("observation", observation), make_layout(scenario, headroom=True)
    if codes.shape[-1:] not in ((layout.headroom,), (layout.size,)):
        raise InputError(
            f"An observation of {scenario.primaries}×{scenario.secondaries} links has shape "
            f"(..., {layout.headroom}), or (..., {layout.size}) in Weights, not {codes.shape}."
        )
    if not np.isfinite(codes).all():
        raise InputError("The observation holds NaN or inf.")
    return Observation(scenario, codes.astype(np.float32), layout)
