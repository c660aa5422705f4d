"""Choosing where the gains come from."""

import numpy as np

from wsp_env.channels.blockage import BlockedChannel
from wsp_env.channels.buffer import STREAMS, ChannelBuffer, ChannelSource, make_buffer
from wsp_env.channels.synthetic import SyntheticChannel
from wsp_env.channels.trace_replay import TraceChannel
from wsp_env.channels.user_model import ChannelModel, make_user_channel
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
    source: ChannelSource
    if channel is not None:
        source = make_user_channel(scenario, buffer, channel)
    elif scenario.trace is not None:
        source = TraceChannel(scenario, buffer, stream)
    else:
        source = SyntheticChannel(scenario, buffer)
    return buffer, BlockedChannel(scenario, buffer, source) if scenario.blockage.loss_db else source


def seed_key(seed: int | None) -> int:
    """The 64 bits that stand for a seed of any size, or fresh ones for None."""
    number = None if seed is None else whole_number("seed", seed, 0)
    if number is not None and number < 2**64:
        return number
    return int(np.random.SeedSequence(number).generate_state(1, np.uint64)[0])
