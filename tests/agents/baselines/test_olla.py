"""`olla`: its steps, where it starts, and where it settles."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

from helpers import Scripted, ScriptedHarvest
from wsp_agents import make_agent
from wsp_agents.interface.adapters import AgentWarning, TuningWarning
from wsp_env import InputError

MARGINS = "wsp/Margins-v0"


def play(env, agent, steps):
    observation, state = env.reset(seed=1)[0], None
    for _ in range(steps):
        action, state = agent.predict(observation, state)
        observation = env.step(action)[0]
        yield env.unwrapped.last_subframe


@pytest.mark.parametrize(("delay", "primaries"), [(0, 1), (4, 1), (2, 3)])
def test_each_blocks_margin_follows_its_own_outcome_as_late_as_the_feedback(delay, primaries):
    env = gym.make(MARGINS, primaries=primaries, secondaries=2, report={"delay": delay})
    agent, late = make_agent("olla:0.2,0.5", env), max(delay, 1)
    played = list(play(env, agent, 60))
    served, sent = np.array([[s.served, s.power_w[:, 0] > 0] for s in played]).swapaxes(0, 1)
    assert 0 < served.mean() < 1
    changes = np.cumsum(np.where(served, -0.125, 0.5) * sent, axis=0)
    expected = agent.first_margin_db + np.pad(changes, ((late, 0), (0, 0)))[:60]
    margins_db = np.array([s.margins_db for s in played])
    np.testing.assert_allclose(margins_db - expected[..., None, None], 0, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("target", [0.02, 0.1])
def test_it_settles_at_its_target_from_a_wrong_start(target):
    env = gym.make_vec(MARGINS, 32, subframes=3000, geometry={"radius_m": 1500})
    agent = make_agent(f"olla:{target}", env)
    agent.first_margin_db = 0.0
    failed = [~s.served for s in play(env, agent, 3000)]
    assert np.mean(failed[:20]) > 2 * target
    assert np.mean(failed[1000:]) == pytest.approx(target, rel=0.1)


def test_it_starts_at_the_fixed_margin_that_meets_its_target():
    env = gym.make_vec(MARGINS, 2000)
    fixed = make_agent(f"margin:{make_agent('olla:0.05', env).first_margin_db}", env)
    outage_rate = np.mean([s.excess_outages / 2 for s in play(env, fixed, 30)])
    assert outage_rate == pytest.approx(0.05, rel=0.2)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"channel": Scripted(np.full((1, 1, 1, 4), 1e6))}, ["instead of your channel model"]),
        ({"harvest": ScriptedHarvest(np.ones(20)), "battery_j": 1}, ["without your harvest model"]),
        ({"energy": {"harvest_w": 1.0}, "battery_j": 1}, []),
    ],
)
def test_it_warns_if_its_start_was_tuned_without_a_users_model(options, said):
    env = gym.make(MARGINS, subframes=20, **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        make_agent("olla", env)
    notes = [str(warning.message) for warning in caught if warning.category is TuningWarning]
    assert len(notes) == len(said)
    assert all(words in note for words, note in zip(said, notes, strict=True))


def test_a_new_episode_clears_the_memory_of_its_own_row_alone():
    env = gym.make_vec(MARGINS, 3)
    agent = make_agent("olla", env)
    env.reset(seed=0)
    observation = env.step(np.zeros((3, 4)))[0]
    state = agent.predict(observation, np.full((3, 1), 2.0), np.array([False, True, False]))[1]
    assert state[:, 0].tolist() == [2, agent.first_margin_db, 2]
    with pytest.warns(AgentWarning, match="Pass the state"):
        agent.predict(observation)
    with pytest.raises(InputError, match="3 rows"):
        agent.predict(observation[:2], state)


def test_its_dial_is_its_target():
    dial = make_agent("olla:0.2,3", gym.make(MARGINS)).dial(0.01)
    turned = dial.agent_at(dial.first_guess)
    assert (turned.target, turned.step_db) == pytest.approx((0.01, 3))


@pytest.mark.parametrize(
    ("name", "keys", "said"),
    [
        ("olla", {"report": {"feedback": False}}, "report.feedback is off"),
        ("olla:0", {}, "olla:P"),
        ("olla:1", {}, "olla:P"),
        ("olla:0.1,0", {}, "positive step"),
        ("predictive:nan", {}, "predictive:P"),
    ],
)
def test_what_cannot_work_is_refused(name, keys, said):
    with pytest.raises(InputError, match=said):
        make_agent(name, gym.make(MARGINS, **keys))
