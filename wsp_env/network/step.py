"""The dynamics of the tasks whose links owe their rates in every subframe."""

from typing import Any

import numpy as np

from wsp_env.channels.feed import ADVANCE, WAIT, Feed
from wsp_env.jit import kernel
from wsp_env.network.decision import Decision
from wsp_env.network.pairs import Model
from wsp_env.network.play import play
from wsp_env.network.prepare import observe, plan
from wsp_env.network.state import Played, Rules, State, Workspace
from wsp_env.scenarios.scenario import Scenario

# A weight policy runs in Python between the two halves.
PLAY_AND_OBSERVE, PLAN = 1, 2


@kernel
def step(
    rules: Rules,
    model: Model,
    feed: Feed,
    state: State,
    played: Played,
    decision: Decision,
    work: Workspace,
    memory: tuple[()],
    halves: int,
    start: int,
    stop: int,
) -> None:
    """Carry out the orders of the copies from `start` up to `stop`, whose feed is filled."""
    for b in range(start, stop):
        order = feed.copies[b].order
        if order != WAIT and halves & PLAY_AND_OBSERVE:
            if order == ADVANCE:
                play(rules, model, state, played, decision, work, b)
            observe(rules, feed, state, b)
        if order != WAIT and halves & PLAN:
            plan(rules, model, state, decision, work, b)


class Dynamics:
    """How B networks move on. A task with other rules subclasses this."""

    step: Any = staticmethod(step)

    def __init__(self, scenario: Scenario, copies: int) -> None:
        self.memory: tuple[np.ndarray, ...] = ()  # what `step` keeps beside the `State`

    @property
    def owed(self) -> np.ndarray:
        """(B, M, 2) for `Known`, where debts outlast a subframe."""
        return np.zeros((0, 0, 2))

    @property
    def left(self) -> np.ndarray:
        """(B,) likewise."""
        return np.zeros(0, np.int64)

    @staticmethod
    def memory_in_pairs(scenario: Scenario) -> float:
        """The size of one copy's `memory`, in units of what a pair takes."""
        return 0.0
