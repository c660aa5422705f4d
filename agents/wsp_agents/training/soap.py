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


class Soap(torch.optim.Optimizer):
    """A vector of biases counts as a matrix of one column."""

    def __init__(self, parameters: Iterable[Tensor], lr: float) -> None:
        super().__init__(parameters, {"lr": lr})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        """Move every parameter that has a gradient."""
        for group in self.param_groups:
            for weights in group["params"]:
                if weights.grad is not None:
                    change = _direction(self.state[weights], weights.grad.reshape(len(weights), -1))
                    weights.sub_(change.view_as(weights), alpha=group["lr"])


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
