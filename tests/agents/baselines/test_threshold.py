"""`threshold`, the classical rule of Rates."""

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest

from frames import RATES, Rough, play, rough_options
from helpers import channel_samples
from wsp_agents import make_agent
from wsp_agents.baselines.threshold.filling import Slots, fill
from wsp_agents.baselines.threshold.forecast import MatchedPairs, make_forecast
from wsp_env import InputError, load_scenario
from wsp_experiments import evaluate


def threshold(env, observation):
    return make_agent("threshold", env).predict(observation)[0]


def gap_db(episodes=20, **options):
    options = {"subframes": 20} | options
    return evaluate("rates", agents="threshold", episodes=episodes, **options).episodes["gap_db"]


def test_it_is_far_below_the_reference_on_deadline():
    assert gap_db(100).mean() < -2.2


@pytest.mark.parametrize(
    "options",
    [
        {"primaries": 3, "secondaries": 2},
        {"qos_primary": 0.2, "qos_secondary": 0.5},
        {"protocol": "af", "relay": "st"},
        {"qos_primary": 0},
        {"qos_secondary": 0},
        {"weights": (0, 1, 1)},
        {"weights": (100, 1, 0)},
        {"subframes_per_frame": 6},
        {"subframes_per_frame": 60, "subframes": 60},
        {"fading": {"correlation": 0}},
        {"fading": {"model": "rician", "k_factor_db": 3}},
        {"fading": {"correlation": "jakes"}, "geometry": {"speed_m_s": 10}},
        {"radio": {"p_max_dbm": 8}},
        {"report": {"delay": 1}, "qos_primary": 1, "qos_secondary": 1},
    ],
    ids=str,
)
def test_it_beats_the_reference_in_other_settings(options):
    assert gap_db(**options).mean() < -0.3


def test_it_loses_nothing_on_a_steady_channel():
    assert gap_db(fading={"model": "none"}).max() < 0.1


@pytest.mark.filterwarnings("error::RuntimeWarning", "error:.*cannot express")
@pytest.mark.filterwarnings("ignore:The law of your channel")
@pytest.mark.parametrize("seed", range(10))
def test_it_decides_on_any_network(seed):
    options = rough_options(np.random.default_rng(seed))
    for _, s, reward in play(threshold, 8, seed, channel=Rough(), **options):
        assert np.isfinite(reward).all()
        assert (s.cost >= s.optimal_cost).all()


def test_a_decision_depends_on_its_observation_and_the_scenario_in_play_alone():
    env = gym.make(RATES, primaries=2)
    agent, observations = make_agent("threshold", env), [env.reset(seed=0)[0]]
    agent.predict(observations[0])
    observations = [env.reset(options={"scenario": {"fading": {"correlation": 0.2}}})[0]]
    observations += [env.step(env.action_space.sample() / 3)[0] for _ in range(21)]
    alone = [threshold(env, observation) for observation in observations]
    np.testing.assert_allclose(agent.predict(np.array(observations))[0], alone, atol=1e-6)


def test_what_it_assumes_of_a_users_channel_is_said():
    with pytest.warns(UserWarning, match="your channel is unknown"):
        make_agent("threshold", gym.make(RATES, channel=Rough()))


def test_other_tasks_refuse_it():
    with pytest.raises(InputError, match="chooses no allocation"):
        make_agent("threshold", gym.make("wsp/Allocation-v0"))


@pytest.mark.parametrize("seed", range(4))
def test_the_filling_is_near_the_convex_optimum(seed):
    rng = np.random.default_rng(seed)
    log_price, debts = rng.normal(0, 1.5, (2, 1, 15)), rng.uniform(5, 40, (2, 1))
    slots = Slots(log_price, np.full((2, 1, 15), 6.5), np.ones((1, 15)), np.full(15, 12.0), 0.0)
    _, sent = fill(slots, debts, np.full((2, 1), debts.sum() / 15))
    np.testing.assert_allclose(sent.sum(axis=-1), debts, rtol=0.01)

    def least_cost(rules):
        time, energy, nats = (cp.Variable((2, 15), nonneg=True) for _ in range(3))
        physics = [time.sum(axis=0) == 1, nats <= -cp.rel_entr(time, time + energy)]
        cost = cp.sum(cp.multiply(np.exp(log_price[:, 0]), energy))
        rules = [*physics, nats <= 6.5 * time, *rules(nats)]
        return cp.Problem(cp.Minimize(cost), rules).solve(solver="CLARABEL")

    best = least_cost(lambda nats: [nats.sum(axis=1) >= sent.sum(axis=(1, 2))])
    assert least_cost(lambda nats: [nats >= sent[:, 0] - 1e-6]) < 1.03 * best


def forecast_errors(scenario, gains, mean, lag):
    """Later log gains less the forecasts' means, and the forecasts' variances."""
    copies = gains.shape[1]
    first = np.zeros(copies, int)
    pairs = MatchedPairs(first, first, gains[0, :, 0, 0], mean[0, :, 0, 0], np.ones((copies, 3)))
    samples = np.log(make_forecast(scenario).samples(pairs, np.full((copies, 1), lag))[:, 0])
    return np.log(gains[lag, :, 0, 0]) - samples.mean(axis=-1), samples.var(axis=-1)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fading": {"model": "rician", "k_factor_db": 0}},
        {"fading": {"correlation": "jakes"}, "geometry": {"speed_m_s": 5}},
    ],
    ids=["first order", "rician", "jakes"],
)
def test_forecasts_are_those_of_the_simulated_fading(options):
    scenario = load_scenario("deadline", **options)
    gains, _, mean = channel_samples(3000, 5, scenario=scenario)
    errors, variances = forecast_errors(scenario, gains, mean, 4)
    np.testing.assert_allclose(errors.mean(axis=0), 0, atol=0.1)
    np.testing.assert_allclose(errors.var(axis=0), variances.mean(axis=0), rtol=0.25)


def test_a_traces_law_comes_from_its_training_rows_alone(tmp_path):
    rng = np.random.default_rng(0)
    logs = rng.normal(size=(4000, 1, 1, 4))
    for t in range(1, len(logs)):
        logs[t] = 0.8 * logs[t - 1] + 0.6 * logs[t]
    found = []
    for name, held_out in [
        ("same", 1e6 * np.exp(logs[2000:])),
        ("other", np.ones_like(logs[2000:])),
    ]:
        np.save(tmp_path / name, np.concatenate([1e6 * np.exp(logs[:2000]), held_out]))
        trace = {"file": tmp_path / f"{name}.npy", "train_share": 0.5}
        scenario = load_scenario("deadline", trace=trace)
        gains, _, mean = channel_samples(500, 3, scenario=scenario)
        found.append(forecast_errors(scenario, gains, mean, 2))
    np.testing.assert_array_equal(*found)
    assert [found[0][0].var(), found[0][1].mean()] == pytest.approx([1 - 0.8**4] * 2, rel=0.15)
