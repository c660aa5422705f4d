import gymnasium as gym
import numpy as np
import pytest

from helpers import Scripted, ScriptedHarvest, subframes
from wsp_agents import make_agent
from wsp_agents.weight_policies.harvest_forecast import expected_harvest_j
from wsp_env import decode_observation
from wsp_experiments import evaluate


@pytest.mark.slow
def test_adaptive_comes_near_the_bound_and_beats_the_simple_rules():
    agents = ["adaptive", "exponential"]
    result = evaluate("weights", agents=agents, episodes=30, bound=True, allocator="exact")
    assert result.agents["adaptive"]["bound_fraction"]["mean"] >= 0.96
    assert result.agents["adaptive"]["lifetime_gain"]["mean"] >= 1.3
    assert result.differences["exponential"]["bound_fraction"]["high"] < 0


def test_adaptive_sees_no_future_and_keeps_no_memory():
    gains = 10 ** np.random.default_rng(0).uniform(5, 7, (20, 4, 4, 4))
    changed = np.concatenate([gains[:10], gains[10:] / 3])
    envs = [gym.make("wsp/Weights-v0", channel=Scripted(g)) for g in (gains, changed)]
    agent = make_agent("adaptive", envs[0])
    first, second = ([s.weights for s, *_ in subframes(env, agent, steps=20)] for env in envs)
    np.testing.assert_array_equal(first[:10], second[:10])
    assert not np.array_equal(first[10], second[10])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"fading.model": "none"},
        {"qos_primary": 30, "subframes": 10},
        {"qos_primary": 30, "subframes": 3, "energy.harvest_w": 1},
        {"battery_j": ["mains", 1e-5, "mains"], "subframes": 100, "energy.harvest_w": 1e-5},
        {"battery_j": ["mains", 1e-5, "mains"], "subframes": 100},
    ],
)
def test_adaptive_copes_without_fading_service_or_most_batteries(options):
    result = evaluate("weights", agents="adaptive", episodes=4, **{"battery_j": 3e-5} | options)
    assert result.agents["adaptive"]["lifetime_gain"]["mean"] >= 1


@pytest.mark.parametrize(
    ("episodes", "options"),
    [
        (20, {"allocator": "newton"}),
        (20, {"allocator": "exact", "battery_j": [3e-4, 3e-5, 3e-5]}),
        (3, {"allocator": "exact", "secondaries": 8}),
    ],
)
@pytest.mark.slow
def test_adaptive_stays_near_the_bound_elsewhere(episodes, options):
    result = evaluate("weights", agents="adaptive", episodes=episodes, bound=True, **options)
    assert result.agents["adaptive"]["bound_fraction"]["mean"] >= 0.94


def test_adaptive_sees_no_future_harvest():
    watts = np.random.default_rng(0).uniform(0, 1e-3, (20, 12))
    changed = np.concatenate([watts[:10], watts[10:] / 3])
    envs = [
        gym.make("wsp/Weights-v0", harvest=ScriptedHarvest(rows), subframes=20)
        for rows in (watts, changed)
    ]
    agent = make_agent("adaptive", envs[0])
    first, second = ([s.weights for s, *_ in subframes(env, agent)] for env in envs)
    np.testing.assert_array_equal(first[:11], second[:11])
    assert not np.array_equal(first[11], second[11])


def test_the_forecast_of_a_harvest_that_repeats_is_exact_after_a_day():
    watts = np.tile(np.random.default_rng(0).uniform(0, 1, (12, 12)).repeat(3, axis=0), (5, 1))
    options = {"subframes": 180, "battery_j": 1, "energy.day_subframes": 36}
    env = gym.make("wsp/Weights-v0", harvest=ScriptedHarvest(watts), **options).unwrapped
    env.reset(seed=0)
    observations = [env.step(np.zeros(12))[0] for _ in range(80)]
    seen = decode_observation(np.array(observations[35:]), env.scenario)
    expected = [1e-3 * watts[t : t + 100].cumsum(axis=0) for t in range(36, 81)]
    np.testing.assert_allclose(expected_harvest_j(seen, np.arange(1, 101)), expected, rtol=1e-5)


@pytest.mark.slow
def test_adaptive_comes_near_the_bound_on_batteries_that_recharge():
    agents = ["adaptive", "exponential:10"]
    result = evaluate("weights", "harvest", agents, 20, bound=True, subframes=1500)
    assert result.agents["adaptive"]["bound_fraction"]["mean"] >= 0.85
    assert result.agents["adaptive"]["lifetime_gain"]["mean"] >= 1.8
    assert result.differences["exponential:10"]["bound_fraction"]["high"] < 0
