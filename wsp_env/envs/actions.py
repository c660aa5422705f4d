"""Each task's action space, and actions to and from decisions."""

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from wsp_env.checks import real_array
from wsp_env.errors import InputError, unknown
from wsp_env.network.play import ALLOCATION_WIDTH, JOINT_WIDTH
from wsp_env.scenarios.scenario import Scenario


class Actions:
    """The actions of one task on one scenario."""

    def __init__(self, task: str, scenario: Scenario, action_type: str) -> None:
        if action_type not in ("box", "discrete"):
            raise unknown("action_type", action_type, ("box", "discrete"))
        self._task, self._discrete = task, action_type == "discrete"
        self._theta, self._power = scenario.radio.theta_levels, scenario.radio.power_levels_w
        self._counts = np.array([len(self._theta), *[len(self._power)] * 3])
        self._m, self._n = m, n = scenario.primaries, scenario.secondaries
        self.box_size = {
            "allocation": m * ALLOCATION_WIDTH,
            "matching": m * n,
            "joint": m * n * JOINT_WIDTH,
            "weights": scenario.nodes,
        }[task]
        self._choices = {"allocation": np.tile(self._counts, m), "matching": np.full(m, n + 1)}
        if self._discrete and task not in self._choices:
            raise InputError("Only Allocation and Matching offer action_type='discrete'.")
        self._size = len(self._choices[task]) if self._discrete else self.box_size

    def space(self) -> spaces.Space:
        """A new action space."""
        if self._discrete:
            return spaces.MultiDiscrete(self._choices[self._task])
        return spaces.Box(-1, 1, (self.box_size,), np.float32)

    def read(self, action: ArrayLike, batch: tuple[int, ...]) -> np.ndarray:
        """Validated actions in Box form, with leading shape `batch`."""
        values = real_array("The action", action)
        if values.shape != (*batch, self._size):
            raise InputError(
                f"The action must have shape {(*batch, self._size)}, not {values.shape}."
            )
        if not np.isfinite(values).all():
            where = np.argwhere(~np.isfinite(values))[0].tolist()
            raise InputError(f"The action must be finite, but entry {where} is NaN or inf.")
        if not self._discrete:
            return values
        choices = self._choices[self._task]
        if ((values < 0) | (values >= choices) | (values % 1 != 0)).any():
            raise InputError(f"A discrete action holds whole numbers from 0 to below {choices}.")
        if self._task == "allocation":
            return _spread(values, choices)
        # Where two primaries ask for one secondary, the first has the higher score.
        rank = np.linspace(1, 0.5, self._m)[:, None]
        return np.where(values[..., None] == np.arange(self._n), rank, -1).reshape(*batch, -1)

    def write(self, partner: np.ndarray, theta: np.ndarray, power_w: np.ndarray) -> np.ndarray:
        """The actions for (B, M) partners, and (B, M, N) θ and (B, M, N, 3) powers on the grid."""
        chosen = partner[..., None] == np.arange(self._n)
        scores = np.where(chosen, 1, -1)
        levels = np.concatenate(
            [self._theta.searchsorted(theta)[..., None], self._power.searchsorted(power_w)], -1
        )
        if self._task == "joint":
            action = np.concatenate([scores[..., None], _spread(levels, self._counts)], -1)
        elif self._task == "matching":
            action = np.where(partner < 0, self._n, partner) if self._discrete else scores
        else:
            levels = (levels * chosen[..., None]).sum(axis=2)
            action = levels if self._discrete else _spread(levels, self._counts)
        return action.reshape(len(partner), -1).astype(np.int64 if self._discrete else np.float32)


def _spread(levels: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Level indices, spread evenly over [-1, 1]."""
    return 2 * levels / np.maximum(counts - 1, 1) - 1
