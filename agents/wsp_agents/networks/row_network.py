"""One small network, applied to each row of a learner's observation, so that it fits any M×N."""

from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn

from wsp_env import InputError, load_scenario
from wsp_env.tasks import TASKS
from wsp_env.toolkit import SHARED_FEATURES, WIDE_LIMIT, RowEncoder

# The raw copy at the end of an observation has bounds below this, and features have bounds above.
_RAW_PART = 1e-3


class RowLayout(NamedTuple):
    """An observation has a `number` of rows of `features`, and the action `outputs` for each."""

    number: int
    features: int
    outputs: int
    noise: float  # what the coding of actions suggests exploring with

    @classmethod
    def of_spaces(cls, observation_space: spaces.Space, action_space: spaces.Space) -> "RowLayout":
        """Read from the spaces alone, which is all that a Stable-Baselines3 policy is given."""
        found = set()
        if isinstance(observation_space, spaces.Box) and isinstance(action_space, spaces.Box):
            is_raw = observation_space.high.ravel() < _RAW_PART
            visible, actions = int((~is_raw).sum()), int(np.prod(action_space.shape))
            if observation_space.high.ndim == 1 and is_raw[visible:].all():
                found = {
                    cls(rows, features, outputs, noise)
                    for features, outputs, noise in _row_shapes(bool(is_raw.any()))
                    for rows in [actions // outputs]
                    if rows * outputs == actions
                    and rows * features + len(SHARED_FEATURES) == visible
                    and (is_raw.any() or observation_space.high.max() == WIDE_LIMIT)
                }
        if len(found) != 1:
            raise InputError(
                "SharedPolicy needs the rows of a -v1 id, Rates or Margins, with action_type='box' "
                "and no wrapper that reshapes the observation. Otherwise use 'MlpPolicy'."
            )
        return found.pop()

    @property
    def inputs(self) -> int:
        """What the network sees of one row."""
        return self.features + len(SHARED_FEATURES)

    def split(self, observations: Tensor) -> Tensor:
        """(B, number, inputs) each row, followed by the features that all share."""
        end = self.number * self.features
        rows = observations[:, :end].reshape(-1, self.number, self.features)
        shared = observations[:, None, end : end + len(SHARED_FEATURES)].expand(-1, self.number, -1)
        return torch.cat([rows, shared], dim=-1)


def _row_shapes(has_raw_copy: bool) -> set[tuple[int, int, float]]:
    """The features, outputs and noise of a row, in each id that has rows."""
    one = load_scenario("pair")
    return {
        (width, actions.box_size // len(view.row_labels(one)), actions.noise)
        for task in TASKS.values()
        for version in task.versions
        if issubclass(view := version.observations, RowEncoder)
        and view.has_raw_copy == has_raw_copy
        for width in view.possible_row_widths()
        for actions in [version.actions["box"](one)]
    }


def hidden_layers(inputs: int, width: int, depth: int) -> nn.Sequential:
    """`depth` fully connected layers with SiLU activations and orthogonal initial weights."""
    linear = [nn.Linear(width if i else inputs, width) for i in range(depth)]
    for layer in linear:
        nn.init.orthogonal_(layer.weight, 2**0.5)
    return nn.Sequential(*(part for layer in linear for part in (layer, nn.SiLU())))


class RowNetwork(nn.Module):
    """Maps (..., inputs) to (..., outputs): a linear part plus hidden layers. Both start at 0.

    The linear part helps because good actions are nearly linear in features that are in dB. The two
    scales set how fast each part learns.
    """

    def __init__(
        self, rows: RowLayout, width: int, depth: int, linear_scale: float, hidden_scale: float
    ) -> None:
        super().__init__()
        self.hidden = hidden_layers(rows.inputs, width, depth)
        self.head = nn.Linear(width, rows.outputs)
        self.direct = nn.Linear(rows.inputs, rows.outputs, bias=False)
        self._linear_scale, self._hidden_scale = linear_scale, hidden_scale
        for parameter in (*self.head.parameters(), self.direct.weight):
            nn.init.zeros_(parameter)

    def forward(self, rows: Tensor) -> Tensor:
        """The outputs of each row."""
        hidden = self.head(self.hidden(rows))
        return self._hidden_scale * hidden + self._linear_scale * self.direct(rows)

    def start_without(self, inputs: np.ndarray) -> None:
        """Set the first weights of the `inputs` that are true to 0."""
        first: Any = self.hidden[0]
        first.weight.data[:, inputs] = 0
