"""The one kernel that moves a batch of networks on."""

import numpy as np

from wsp_env.channels.feed import ADVANCE, WAIT, Feed
from wsp_env.jit import kernel
from wsp_env.network.play import play
from wsp_env.network.prepare import observe, plan
from wsp_env.network.schedule import Model
from wsp_env.network.state import Played, Rules, State, Workspace

# A weight policy runs in Python between the two halves.
PLAY_AND_OBSERVE, PLAN = 1, 2


@kernel
def step(
    rules: Rules,
    model: Model,
    feed: Feed,
    state: State,
    played: Played,
    actions: np.ndarray,
    work: Workspace,
    halves: int,
    start: int,
    stop: int,
) -> None:
    """Carry out the orders of the copies from `start` up to `stop`, whose feed is filled."""
    for b in range(start, stop):
        order = feed.copies[b].order
        if order != WAIT and halves & PLAY_AND_OBSERVE:
            if order == ADVANCE:
                play(rules, model, state, played, work, actions[b], b)
            observe(rules, feed, state, b)
        if order != WAIT and halves & PLAN:
            plan(rules, model, state, work, b)
