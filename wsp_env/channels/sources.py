"""Choosing where the gains come from."""

import numpy as np

from wsp_env.channels.buffer import STREAMS, ChannelBuffer, ChannelSource, make_buffer
from wsp_env.channels.synthetic import SyntheticChannel
from wsp_env.channels.trace_replay import TraceChannel
from wsp_env.channels.user_model import ChannelModel, UserChannel
from wsp_env.checks import whole_number
from wsp_env.errors import unknown
from wsp_env.scenarios.scenario import Scenario


def make_channel(
    scenario: Scenario, num_envs: int, stream: str, channel: ChannelModel | str | None
) -> tuple[ChannelBuffer, ChannelSource]:
    """A buffer, and what fills it: the user's model, the scenario's trace or the built-in model."""
    if stream not in STREAMS:
        raise unknown("stream", stream, STREAMS)
    buffer = make_buffer(scenario, num_envs, stream)
    if channel is not None:
        return buffer, UserChannel(scenario, buffer, channel)
    if scenario.trace is not None:
        return buffer, TraceChannel(scenario, buffer, stream)
    return buffer, SyntheticChannel(scenario, buffer)


def seed_key(seed: int | None) -> int:
    """The 64 bits that stand for a seed of any size, or fresh ones for None."""
    number = None if seed is None else whole_number("seed", seed, 0)
    if number is not None and number < 2**64:
        return number
    return int(np.random.SeedSequence(number).generate_state(1, np.uint64)[0])
