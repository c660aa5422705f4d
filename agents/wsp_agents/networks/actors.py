"""The actor that `wsp train` fits, and the agent that plays it."""

import contextlib
import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from wsp_agents.networks.hop_network import HopNetwork
from wsp_agents.networks.row_network import RowLayout, RowNetwork
from wsp_env import InputError
from wsp_env.toolkit import Codings, HistoryRows, real_array


class Actor(nn.Module):
    """Maps (B, size) observations to (B, outputs), which `to_actions` finishes."""

    def __init__(self, codings: Codings) -> None:
        super().__init__()
        self._size = codings.observations.size

    def features(self, observations: Tensor) -> Tensor:
        """(B, rows, features) what the network sees."""
        raise NotImplementedError

    def to_actions(self, outputs: np.ndarray) -> np.ndarray:
        """The environment's actions."""
        return np.clip(outputs, -1, 1).astype(np.float32)

    def standardise(self, observations: np.ndarray) -> dict[str, list[float]]:
        """Scale the inputs by a sample, if they need it. Returns the scales, for the record."""
        return {}

    def checked(self, observation: ArrayLike) -> np.ndarray:
        """A caller's observations as float32."""
        codes, size = real_array("The observation", observation), self._size
        if codes.shape[-1:] != (size,):
            raise InputError(f"The observation must have shape (..., {size}), not {codes.shape}.")
        if not np.isfinite(codes).all():
            raise InputError("The observation holds NaN or inf.")
        return codes.astype(np.float32)


class RowActor(Actor):
    """One network for every row of a learner's observation. Its outputs are the action."""

    def __init__(self, codings: Codings, width: int, depth: int) -> None:
        super().__init__(codings)
        view: Any = codings.observations
        outputs = self._outputs(codings) // view.rows
        features = view.row_width(codings.scenario)
        self._rows = rows = RowLayout(view.rows, features, outputs, codings.actions.noise)
        self.network = (
            HopNetwork(rows, view.features_of_each_hop, width, depth)
            if isinstance(view, HistoryRows)
            else RowNetwork(rows, width, depth, linear_scale=0.25, hidden_scale=0.25)
        )

    def forward(self, observations: Tensor) -> Tensor:
        """The rows' outputs, side by side."""
        return self.network(self.features(observations)).flatten(1)

    def features(self, observations: Tensor) -> Tensor:
        """See `Actor`."""
        return self._rows.split(observations)

    def for_single_rows(self, sample: np.ndarray) -> "RowActor":
        """The same weights, for observations of one row.

        Inputs that are 0 throughout the `sample` start without weight. Should training never show
        them, they then cannot disturb the agent where they do occur.
        """
        self.network.start_without(np.count_nonzero(sample, axis=0) == 0)
        single = copy.copy(self)
        single._rows = self._rows._replace(number=1)
        return single

    def _outputs(self, codings: Codings) -> int:
        return codings.actions.box_size


class ValueActor(RowActor):
    """For DQN: an indexed action is worth the sum of what its choices are worth to the rows."""

    _parts: Tensor

    def __init__(self, codings: Codings, width: int, depth: int) -> None:
        super().__init__(codings, width, depth)
        actions: Any = codings.actions
        parts = torch.tensor(actions.parts.T, dtype=torch.float32)
        self.register_buffer("_parts", parts, persistent=False)

    def forward(self, observations: Tensor) -> Tensor:
        """(B, actions) values."""
        return super().forward(observations) @ self._parts

    def to_actions(self, outputs: np.ndarray) -> np.ndarray:
        """The index of the action with the highest value."""
        return outputs.argmax(axis=-1)

    def _outputs(self, codings: Codings) -> int:
        actions: Any = codings.actions
        return actions.parts.shape[1]


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Networks this small gain nothing from threads, and lose much when cores are shared."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


class TrainedAgent:
    """An actor with Stable-Baselines3's `predict`. It never explores."""

    def __init__(self, actor: Actor, squashed: bool) -> None:
        self.actor, self._squashed = actor, squashed

    def outputs(self, observations: Tensor) -> Tensor:
        """The actor's outputs, through the tanh that SAC, TD3 and DDPG train with."""
        outputs = self.actor(observations)
        return outputs.tanh() if self._squashed else outputs

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, None]:
        """The action for one observation, or the actions for a batch."""
        codes = self.actor.checked(observation)
        with torch.no_grad(), one_thread():
            outputs = self.outputs(torch.tensor(codes.reshape(-1, codes.shape[-1]))).numpy()
        actions = self.actor.to_actions(outputs)
        return actions.reshape(codes.shape[:-1] + actions.shape[1:])[()], None
