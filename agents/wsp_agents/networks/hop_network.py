"""The network for a row of Margins, whose four hops share the layers that read their reports."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import linear, silu

from wsp_agents.networks.row_network import RowLayout, hidden_layers

_HOPS = 4
_FORECAST = 12  # the numbers in which the shared layers sum up a hop
_CHANGE_SCALE = 3.0  # of the difference between two reports, which is small beside a report
_OUTPUT_SCALE = 0.25


class HopNetwork(nn.Module):
    """Maps (..., inputs) to (..., outputs), starting at 0.

    All hops fade by one law, so the same layers forecast each, and learn from all four. They also
    see their own mean over the hops, which tells the speed better than one hop can. `depth` - 1
    further layers, and at least one, then weigh the forecasts against each other.
    """

    _with_changes: Tensor

    def __init__(self, rows: RowLayout, of_each_hop: list[str], width: int, depth: int) -> None:
        super().__init__()
        self._hop_inputs, unit = _HOPS * len(of_each_hop), torch.eye(len(of_each_hop))
        reports = unit[[name == "fading_history" for name in of_each_hop]]
        with_changes = torch.cat([unit, _CHANGE_SCALE * reports.diff(dim=0)])
        self.register_buffer("_with_changes", with_changes, persistent=False)
        others = rows.inputs - self._hop_inputs
        self.own = nn.Linear(len(with_changes), width, bias=False)
        self.context = nn.Linear(others, width)
        self.second = nn.Linear(width, width, bias=False)
        self.pooled = nn.Linear(width, width)
        self.forecast = nn.Linear(width, _FORECAST, bias=False)
        self.joint = hidden_layers(_HOPS * _FORECAST + rows.inputs, width, max(depth - 1, 1))
        self.head = nn.Linear(width, rows.outputs)
        self.direct = nn.Linear(_FORECAST + len(of_each_hop), 1, bias=False)
        for layer in (self.own, self.second, self.forecast):
            nn.init.orthogonal_(layer.weight, 2**0.5)
        for parameter in (*self.head.parameters(), self.direct.weight):
            nn.init.zeros_(parameter)
        self.start_without(np.ones(rows.inputs, bool))

    def forward(self, rows: Tensor) -> Tensor:
        """The outputs of each row."""
        flat = rows.flatten(0, -2)
        hops = flat[:, : self._hop_inputs].unflatten(1, (-1, _HOPS)).permute(2, 0, 1).contiguous()
        own = linear(hops, self.own.weight @ self._with_changes)
        hidden = silu(own + self.context(flat[:, self._hop_inputs :]))
        hidden = silu(self.second(hidden) + self.pooled(hidden.sum(dim=0) / _HOPS))
        forecasts = self.forecast(hidden)
        outputs = self.head(self.joint(torch.cat([*forecasts, flat], dim=1)))
        if outputs.shape[1] == _HOPS:  # margins, and not the values of DQN's choices
            outputs = outputs + self.direct(torch.cat([forecasts, hops], dim=2))[..., 0].T
        return _OUTPUT_SCALE * outputs.unflatten(0, rows.shape[:-1])

    def start_without(self, inputs: np.ndarray) -> None:
        """Set the first weights of the `inputs` that are true to 0, outside the shared layers."""
        first: Any = self.joint[0]
        first.weight.data[:, _HOPS * _FORECAST :][:, inputs] = 0
        self.context.weight.data[:, inputs[self._hop_inputs :]] = 0
