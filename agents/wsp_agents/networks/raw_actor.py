"""The actor for the raw `-v0` ids, which makes its own features for every pair or node."""

import numpy as np
import torch
from torch import Tensor, nn

from wsp_agents.networks.actors import Actor
from wsp_env.toolkit import Codings

PRICE_DECADES = 3  # to one unit of a pair's output

_FIRST_LEVELS = [0.35, 0.5, 0.5, 0.5]  # θ near a third and generous powers, which serve the links
_GAIN_FEATURES = 8  # a pair's reported and mean gains, which come first
_PAIR_FEATURES, _NODE_FEATURES = 16, 10
_FEATURE_LIMIT = 8.0
_LEAST_SPREAD = 0.25  # of gain codes: 5 dB
_OUTPUT_SCALE = 0.25


class RawActor(Actor):
    """One small network for every pair or node, so that it fits any M×N."""

    gain_centre: Tensor  # (4,): of the pp, ps, sp and ss codes met in training
    gain_spread: Tensor
    start: Tensor

    def __init__(self, codings: Codings, width: int, depth: int) -> None:
        super().__init__(codings)
        self._m, self._n = codings.scenario.primaries, codings.scenario.secondaries
        self._relays = list(codings.scenario.relay_nodes)
        self._control = control = codings.task.control
        self._layout = codings.observations.layout
        start = [0.0] * (control.matching or control.weights) + _FIRST_LEVELS * control.allocation
        self.register_buffer("gain_centre", torch.zeros(4))
        self.register_buffer("gain_spread", torch.ones(4))
        self.register_buffer("start", torch.tensor(start))
        inputs = _NODE_FEATURES if control.weights else _PAIR_FEATURES
        linear = [nn.Linear(width if i else inputs, width) for i in range(depth)]
        self.hidden = nn.Sequential(*(part for layer in linear for part in (layer, nn.SiLU())))
        self.head = nn.Linear(width, len(self.start))
        # In dB, the best powers are nearly linear in the gains.
        self.direct = nn.Linear(inputs, len(self.start), bias=False)
        for layer in linear:
            nn.init.orthogonal_(layer.weight, 2**0.5)
        for parameter in (*self.head.parameters(), self.direct.weight):
            nn.init.zeros_(parameter)
        if not control.weights:  # inputs that stay 0 throughout training then have no effect later
            nn.init.zeros_(linear[0].weight[:, _GAIN_FEATURES:])

    def standardise(self, observations: np.ndarray) -> dict[str, list[float]]:
        """Centre and scale the gains by their quartiles, which a few dead links do not move."""
        codes = self._layout.read(observations, "gain_to_noise").reshape(-1, 4)
        low, middle, high = np.percentile(codes, [25, 50, 75], axis=0)
        self.gain_centre.copy_(torch.as_tensor(middle))
        self.gain_spread.copy_(torch.as_tensor(np.maximum(high - low, _LEAST_SPREAD)))
        return {"gain_centre": self.gain_centre.tolist(), "gain_spread": self.gain_spread.tolist()}

    def to_actions(self, outputs: np.ndarray) -> np.ndarray:
        """The environment's actions. A pair's output sets its price on a logarithmic scale.

        The environment matches by the largest sum of scores. With score = 1 − price, that is the
        most pairs and then the least total price, and exploration moves every price by the same dB.
        """
        actions = super().to_actions(outputs)
        if self._control.matching:
            scores = actions[..., :: len(self.start)]
            scores[...] = 1 - 10 ** (-PRICE_DECADES * (scores.astype(np.float64) + 1))
        return actions

    def forward(self, observations: Tensor) -> Tensor:
        """The outputs, in the order of the task's action."""
        features = self.features(observations)
        change = self.head(self.hidden(features)) + self.direct(features)
        return (self.start + _OUTPUT_SCALE * change).flatten(1)

    def features(self, observations: Tensor) -> Tensor:
        """(B, rows, features): a row for each node, each matched primary, or each pair."""
        if self._control.weights:
            return self._node_features(observations)
        pairs = self._pair_features(observations)
        if self._control.matching:
            return pairs.flatten(1, 2)
        matched = self._layout.read(observations, "partner")[..., None]
        return (pairs * matched).sum(dim=2)

    def _pair_features(self, observations: Tensor) -> Tensor:
        layout = self._layout
        held = layout.read(observations, "partner")[..., None]
        parts = [
            self._gains(observations, "gain_to_noise"),
            self._gains(observations, "mean_gain_to_noise"),
            self._of_pairs(3 * (layout.read(observations, "weights") - 1)),
            self._of_pairs(layout.read(observations, "charge") - 1),
            held,
            layout.read(observations, "frame_position")[:, None, None, None].expand_as(held),
        ]
        return torch.cat(parts, dim=-1)

    def _node_features(self, observations: Tensor) -> Tensor:
        layout = self._layout
        gains = self._gains(observations, "mean_gain_to_noise")
        of_secondaries = gains.mean(dim=1)
        charge = layout.read(observations, "charge")[..., None]
        roles = torch.eye(3).repeat_interleave(torch.tensor([self._m, self._n, self._n]), dim=0)
        parts = [
            torch.cat([gains.mean(dim=2), of_secondaries, of_secondaries], dim=1),
            roles.expand(len(observations), -1, -1),
            charge - 1,
            5 * (charge - charge.amin(dim=1, keepdim=True)),
            layout.read(observations, "headroom")[..., None],
        ]
        return torch.cat(parts, dim=-1)

    def _gains(self, observations: Tensor, name: str) -> Tensor:
        scaled = (self._layout.read(observations, name) - self.gain_centre) / self.gain_spread
        return scaled.clamp(-_FEATURE_LIMIT, _FEATURE_LIMIT)

    def _of_pairs(self, nodes: Tensor) -> Tensor:
        """(B, M, N, 3): the values of each pair's PT, relay and ST."""
        pt, relay, st = nodes[:, : self._m], nodes[:, self._relays], nodes[:, -self._n :]
        return torch.stack(torch.broadcast_tensors(pt[:, :, None], relay[:, None], st[:, None]), -1)
