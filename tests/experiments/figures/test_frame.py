import sys
from types import ModuleType

import numpy as np

from wsp_experiments.figures.frame import draw_frame


class Counting:
    """An agent with memory, which notes the state and the episode start that it is given."""

    def __init__(self):
        self.given = []

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        self.given.append((state, bool(np.all(episode_start))))
        return np.zeros((*observation.shape[:-1], 2), np.float32), (state or 0) + 1


def test_an_agent_keeps_its_memory_through_the_frame(monkeypatch):
    agent, module = Counting(), ModuleType("counting")
    module.make = lambda env: agent
    monkeypatch.setitem(sys.modules, "counting", module)
    draw_frame(["counting:make"], subframes_per_frame=3, subframes=3)
    assert agent.given == [(None, True), (1, False), (2, False)]
