"""The parts of PPO with mirrored exploration (antithetic sampling with common random numbers).

Sub-environments 2i and 2i + 1 play the same episodes, and explore in opposite directions. Each
learns from the difference between their advantages, in which the luck of the fading cancels. If
the number of sub-environments is odd, the last one has no partner and learns as in plain PPO.
"""

import math
from typing import Any

import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.distributions import DiagGaussianDistribution
from torch import Tensor

from wsp_env import Scenario

CLIP_RANGE = 0.4  # twice the usual, since these advantages are far less noisy


def with_short_episodes(scenario: Scenario, rollout: int) -> Scenario:
    """Cut episodes to the whole frames and report periods that cover one rollout.

    The two sub-environments of a pair share their placement of the nodes, so with long episodes a
    run would meet few placements. Episodes that end in a shorter frame stay whole, so that the
    agent learns to play that frame too.
    """
    frame = scenario.subframes_per_frame
    if scenario.subframes % frame:
        return scenario
    cycle = math.lcm(frame, scenario.report.period)  # so that reports of every age are met
    subframes = min(scenario.subframes, cycle * -(-rollout // cycle))
    return scenario.model_copy(update={"subframes": subframes})


class MirroredGaussian(DiagGaussianDistribution):
    """Gaussian exploration, whose noise has opposite signs in the two halves of a pair."""

    def sample(self) -> Tensor:
        """An action for each sub-environment."""
        mean, spread = self.distribution.mean, self.distribution.stddev
        noise = torch.randn_like(mean)
        noise[1::2] = -noise[:-1:2]
        return mean + spread * noise


class PairedRolloutBuffer(RolloutBuffer):
    """Takes each advantage against the mean of its pair. The critic's targets stay as they are."""

    def compute_returns_and_advantage(self, *arguments: Any, **keywords: Any) -> None:
        """See `RolloutBuffer`."""
        super().compute_returns_and_advantage(*arguments, **keywords)
        first, second = self.advantages[:, :-1:2], self.advantages[:, 1::2]
        first[:] = (first - second) / 2
        second[:] = -first
