"""SOAP (Vyas et al., 2024): Adam, in the eigenbases of each weight matrix's gradients.

Successive reports of a hop are strongly correlated, and a forecast lies in their small differences.
Adam moves slowly in such directions, and this optimiser does not.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM, _MEMORY = 0.9, 0.99  # of the mean gradient, and of its second moments
_STEPS_PER_BASIS = 20
_TINY = 1e-8


class Soap:
    """A vector of biases counts as a matrix of one column.

    It has the methods and the checkpoint format of a `torch.optim.Optimizer`. It does not inherit
    them, because that class imports torch's compiler, which adds over a second to every run.
    """

    def __init__(self, parameters: Iterable[Tensor], lr: float) -> None:
        self._parameters = list(parameters)
        self._state: dict[int, dict[str, Any]] = {}  # by a parameter's place in that list
        self.param_groups: list[dict[str, Any]] = [
            {"lr": lr, "params": list(range(len(self._parameters)))}
        ]

    @torch.no_grad()
    def step(self) -> None:
        """Move every parameter that has a gradient."""
        for place, weights in enumerate(self._parameters):
            if weights.grad is not None:
                state = self._state.setdefault(place, {})
                change = _direction(state, weights.grad.reshape(len(weights), -1))
                weights.sub_(change.view_as(weights), alpha=self.param_groups[0]["lr"])

    def zero_grad(self) -> None:
        """Forget the gradients."""
        for weights in self._parameters:
            weights.grad = None

    def state_dict(self) -> dict[str, Any]:
        """What a checkpoint keeps."""
        return {"state": self._state, "param_groups": self.param_groups}

    def load_state_dict(self, saved: dict[str, Any], strict: bool = True) -> None:
        """Restore a checkpoint. Stable-Baselines3 passes `strict`, as it does to a network."""
        self._state, self.param_groups = saved["state"], saved["param_groups"]


def _direction(state: dict[str, Any], gradient: Tensor) -> Tensor:
    if not state:
        left, right = (torch.zeros(size, size) for size in gradient.shape)
        mean, square = torch.zeros_like(gradient), torch.zeros_like(gradient)
        state.update(step=0, left=left, right=right, mean=mean, square=square)
    state["left"].addmm_(gradient, gradient.T, beta=_MEMORY)
    state["right"].addmm_(gradient.T, gradient, beta=_MEMORY)
    steps = int(state["step"])
    if steps % _STEPS_PER_BASIS == 0 or steps < _STEPS_PER_BASIS:
        state["rows"], state["columns"] = _basis(state["left"]), _basis(state["right"])
    state["step"] = steps = steps + 1
    rows, columns = state["rows"], state["columns"]
    mean = rows.T @ state["mean"].lerp_(gradient, 1 - _MOMENTUM) @ columns
    square = state["square"].lerp_((rows.T @ gradient @ columns).square_(), 1 - _MEMORY)
    unbiasing = (1 - _MEMORY**steps) ** 0.5 / (1 - _MOMENTUM**steps)
    # A change of basis can leave a mean beside a second moment that is too small for it.
    scaled = (mean * unbiasing).div_(square.sqrt().add_(_TINY)).clamp_(-1, 1)
    return rows @ scaled @ columns.T


def _basis(moments: Tensor) -> Tensor:
    return torch.linalg.eigh(moments.double())[1].float()
