"""Scoring and recording call every kind of agent as a hand-written loop would."""

import gymnasium as gym
import numpy as np
import pytest

from wsp_agents.datasets import record_dataset
from wsp_agents.interface.predict_calls import OneAtATimeError, PredictCaller
from wsp_env import InputError
from wsp_experiments import evaluate

SUBFRAMES = 4


def ramp(step):
    return np.multiply.outer(0.2 * np.asarray(step), np.ones(4))


class CountsInItself:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        self.step = np.where(episode_start, 0, getattr(self, "step", 9) + 1)
        return ramp(self.step), None


class CountsInState:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert deterministic
        assert episode_start.all() == (state is None)
        step = np.zeros(observation.shape[:-1]) if state is None else state + 1
        return ramp(step), step


class SingleInItself:
    def predict(self, observation, episode_start):
        self.step = 0 if episode_start[0] else self.step + 1
        return ramp(self.step), None


class SingleInState:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert observation.shape == (17,)
        step = 0 if state is None else state + 1
        return ramp(step), step


class OwnNames:
    def predict(self, codes, memory=None, fresh=None, deterministic=False):
        step = 0 if memory is None else memory + 1
        return ramp(step), step


KINDS = [CountsInItself, CountsInState, SingleInItself, SingleInState, OwnNames]


@pytest.mark.parametrize("kind", KINDS)
def test_scoring_equals_a_plain_loop(kind):
    env, expected = gym.make("wsp/Allocation-v0", stream="evaluate"), []
    for episode in range(4):  # as many as an action has entries
        env.reset(seed=0, options={"episode": episode})
        expected.append(np.mean([env.step(ramp(t))[4]["wsp"] for t in range(SUBFRAMES)]))
    rows = evaluate(agents=kind(), episodes=4, subframes=SUBFRAMES).episodes
    np.testing.assert_allclose(rows["wsp_w"], expected)


@pytest.mark.parametrize("kind", KINDS)
def test_recording_starts_each_episode_afresh(kind, tmp_path):
    dataset = record_dataset("a-v0", agent=kind(), episodes=2, subframes=SUBFRAMES, folder=tmp_path)
    for episode in dataset:
        np.testing.assert_allclose(episode.actions, ramp(range(SUBFRAMES)), atol=1e-6)


class Plain:
    def __init__(self, function):
        self.predict = lambda observation: (function(observation), None)


def test_a_batch_of_discrete_actions_is_told_from_a_single_one():
    batched, single = PredictCaller(Plain(lambda o: o.argmax(-1))), PredictCaller(Plain(np.argmax))
    for caller in (batched, single):
        caller.begin(gym.spaces.Discrete(3))
    assert batched(np.eye(3)).tolist() == [0, 1, 2]
    with pytest.raises(OneAtATimeError):
        single(np.eye(3))
    assert single(np.eye(3)[2:]).tolist() == [2]


def test_a_wrong_answer_or_the_agents_own_error_is_reported():
    with pytest.raises(InputError, match=r"shape \(2, 4\), not \(2, 3\)"):
        evaluate(agents=Plain(lambda o: o[..., :3]), episodes=2)
    with pytest.raises(ZeroDivisionError):
        evaluate(agents=Plain(lambda o: 1 / 0), episodes=2)
