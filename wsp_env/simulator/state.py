"""The arrays that all mechanisms share. Each of B sub-environments has one row in each."""

from typing import NamedTuple

import numpy as np

from wsp_env.channels.buffer import ChannelBuffer
from wsp_env.scenarios.scenario import Scenario
from wsp_env.solvers.resource_blocks import BLOCK

NOBODY = -1
OUTCOME = np.dtype(
    [
        ("wsp", "f8"),
        ("outages", "i8"),
        ("excess_outages", "i8"),
        ("cost", "f8"),
        ("reference_cost", "f8"),
        ("optimal_cost", "f8"),
        ("lifetime", "i8"),
        ("depleted", "i8"),
        ("cost_floor", "f8"),
        ("scored", "?"),  # whether the costs and outages are filled in
        ("regret", "f8"),  # the rewards that the step works out itself
        ("survival", "f8"),
        ("progress", "f8"),
        ("priced", "f8"),
        ("terminated", "?"),
        ("truncated", "?"),
    ],
    align=True,
)


class Network(NamedTuple):
    """B networks between two subframes. Weights are shares of the largest."""

    commands: np.ndarray  # (B,): WAIT, ADVANCE or RESTART
    # The coming subframe.
    subframe: np.ndarray  # (B,): how many have been completed
    frame_position: np.ndarray  # (B,)
    observation: np.ndarray  # (B, layout.size): the raw form
    true_gains: np.ndarray  # (B, M, N, 4)
    reported_gains: np.ndarray  # (B, M, N, 4): the same array, if reports are perfect
    weights: np.ndarray  # (B, nodes): those that costs use
    reference_blocks: np.ndarray  # (B, M): what the reference sends
    # The last subframe that was played. A restart leaves these alone.
    scheduling_weights: np.ndarray  # (B, nodes): those that the decision used
    blocks: np.ndarray  # (B, M): what was sent on each resource block
    outcome: np.ndarray  # (B,)


def make_network(scenario: Scenario, buffer: ChannelBuffer, observation_size: int) -> Network:
    """The arrays for as many sub-environments as the `buffer` holds channels for."""
    num_envs, true_gains = len(buffer.commands), np.zeros(buffer.mean.shape)
    return Network(
        commands=buffer.commands,
        subframe=np.zeros(num_envs, np.int64),
        frame_position=np.zeros(num_envs, np.int64),
        observation=np.zeros((num_envs, observation_size), np.float32),
        true_gains=true_gains,
        reported_gains=true_gains if scenario.report.is_perfect else true_gains.copy(),
        weights=np.zeros((num_envs, scenario.nodes)),
        reference_blocks=np.zeros((num_envs, scenario.primaries), BLOCK),
        scheduling_weights=np.zeros((num_envs, scenario.nodes)),
        blocks=np.zeros((num_envs, scenario.primaries), BLOCK),
        outcome=np.zeros(num_envs, OUTCOME),
    )
