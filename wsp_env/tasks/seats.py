"""Splitting a task between several agents, as PettingZoo does.

A seat is one agent's part of the task. It has the observation and the action of a 1×1 network.
"""

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from wsp_env.errors import InputError
from wsp_env.tasks.codings import Codings, decode_observation


class Seats:
    """A seat for each primary, or for each of the M×N pairs, as the task says."""

    def __init__(self, codings: Codings) -> None:
        scenario, task = codings.scenario, codings.task
        if task.seats is None:
            raise InputError(f"{task.name.title()} is not split between pairs.")
        self.codings, self._by_primary = codings, task.seats == "primaries"
        shape = (scenario.primaries, scenario.secondaries)[: 1 if self._by_primary else 2]
        self.names = ["_".join(map(str, ("pair", *seat))) for seat in np.ndindex(shape)]
        one = {"primaries": 1, "secondaries": 1, "weights": (1.0, 1.0, 1.0), "battery_j": np.inf}
        self.one = codings.on(scenario.model_copy(update=one))  # a seat's codings
        whole, own = codings.action_shape, self.one.action_shape
        if not own or whole != (len(self.names) * own[0],):
            raise InputError(
                f"Pairs cannot share an action_type='{codings.action_type}' action of "
                f"{task.name.title()}. Use action_type='box'."
            )
        layout, sizes = codings.observations.layout, (scenario.primaries, scenario.secondaries)
        self._indices = np.reshape(
            [layout.indices_of_pair(*p) for p in np.ndindex(sizes)], (*sizes, -1)
        )
        self._alone = self.one.observations.layout.without_secondary()

    def observation_space(self) -> spaces.Space:
        """Return a new observation space for one seat."""
        return self.one.observation_space()

    def action_space(self) -> spaces.Space:
        """Return a new action space for one seat. The network's action joins those of all seats."""
        return self.one.action_space()

    def observe(self, observation: ArrayLike) -> np.ndarray:
        """(..., seats, size) each seat's part of the network's (..., size) observations."""
        seen = decode_observation(observation, self.codings.scenario)
        parts = seen.raw[..., self._indices]
        if self._by_primary:
            partner = seen.partner[..., None]
            parts = np.take_along_axis(parts, partner[..., None], axis=-2)[..., 0, :]
            parts = np.where((partner >= 0) | np.isnan(self._alone), parts, self._alone)
        else:
            parts = parts.reshape(*parts.shape[:-3], len(self.names), -1)
        return self.one.observations.encode(parts)
