"""A task is one piece, and can come from outside the package."""

import subprocess
import sys

import pytest

RELEASED_TASK = """
from wsp_env.codings.margins import Margins
from wsp_env.codings.observations import Observations
from wsp_env.network.decision import Control
from wsp_env.tasks.task import Task, Version


class Cautious(Task):
    scenario = "stale"
    control = Control(allocation=True)
    seats = "primaries"
    versions = (Version(Observations, {"box": Margins}, "cost", "regret"),)
"""
TASK = """
import numpy as np

from wsp_env.tasks import (
    ADVANCE, RESTART, TASKS, Control, Entry, Mechanism, ObservationEncoder, Stage, Task, Version,
    step_kernel,
)


@step_kernel
def count(network, failures, at, start, stop):
    for b in range(start, stop):
        if network.commands[b] == RESTART:
            failures[b] = 0
        elif network.commands[b] == ADVANCE:
            failures[b] += network.outcome[b].excess_outages
        network.observation[b, at] = failures[b] / 1000


class FailureCount(Mechanism):
    def __init__(self, setup):
        super().__init__(setup)
        self.failures = np.zeros(len(self.network.commands))

    @staticmethod
    def entries(scenario):
        yield Entry("failures", (), "avoidable outages so far / 1000")

    def steps(self):
        at = self.setup.layout.start("failures")
        yield Stage.OBSERVE, count.bind(self.network, self.failures, at)

    def record(self, rows):
        return {"failures": self.failures[rows].copy()}


class Cautious(Task):
    scenario = "stale"
    control = Control(allocation=True)
    seats = "primaries"
    mechanisms = (*Task.mechanisms, FailureCount)
    actions = TASKS["allocation"].versions[1].actions
    versions = (Version(ObservationEncoder, actions, "cost", "regret"),)
"""
USE_MECHANISM = """
import copy
import gymnasium as gym
from wsp_env import decode_observation
from wsp_env.multiagent import parallel_env
from wsp_env.tasks import TASKS, register_task

register_task("mine:Cautious", versions=1)
env = gym.make("wsp/Cautious-v0", battery_j=1.0).unwrapped
env.reset(seed=0)
failures = sum(env.step([0, -1, -1, -1])[4]["excess_outages"] for _ in range(20))
twin = copy.deepcopy(env)
observation, *_, info = twin.step([0, -1, -1, -1])
assert 0 < failures == env.last_subframe.failures
seen = decode_observation(observation, env.scenario)
assert round(1000 * float(seen.failures)) == failures + info["excess_outages"]
assert env.observation_names[17] == "failures: avoidable outages so far / 1000"
assert env.reset()[0][17] == 0
assert parallel_env("cautious").reset(seed=0)[0]["pair_3"].shape == (18,)
assert "FailureCount" in TASKS["cautious"].why_no_lifetime_bound(env.scenario)
"""
USE = """
import gymnasium as gym
from wsp_agents.training import train
from wsp_env.multiagent import parallel_env
from wsp_env.tasks import register_task
from wsp_experiments import evaluate

register_task("mine:Cautious", versions=1)
env = gym.make("wsp/Cautious-v0", render_mode="ansi")
env.reset(seed=0)
_, reward, _, _, info = env.step([0, 0, 0, 0])
assert reward == -info["cost"] and "PT0" in env.render()
assert parallel_env("cautious").reset(seed=0)[0]["pair_3"].shape == (17,)
train("cautious", steps=64, out="run", subframes=5)
tasks = "cautious", "allocation"
ours, theirs = (evaluate(t, "stale", "margin:3", 5).agents["margin:3"] for t in tasks)
assert ours == theirs
assert evaluate("cautious", agents="run", episodes=2).agents["run"]["regret_db"]["mean"] > 0
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "use"), [(RELEASED_TASK, USE), (TASK, USE_MECHANISM)], ids=["released", "mechanism"]
)
def test_a_users_task_works_like_a_built_in_one(task, use, tmp_path):
    (tmp_path / "mine.py").write_text(task)
    done = subprocess.run([sys.executable, "-c", use], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
