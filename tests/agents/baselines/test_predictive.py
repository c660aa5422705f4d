"""`predictive` against the simulator's channels, Rice's law and brute force over the margins."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from helpers import Scripted
from wsp_agents import make_agent
from wsp_agents.baselines.predictive.forecast import CHANCES
from wsp_agents.interface.adapters import AgentWarning
from wsp_env import InputError, achieved_rates, decode_observation

pytestmark = pytest.mark.slow  # a fit takes several seconds

MARGINS = "wsp/Margins-v0"
FIRST_ORDER = {"scenario": "stale", "fading": {"correlation": 0.95}, "subframes": 20}


def play(env, agent, steps):
    """Yields each observation, the state that was made of it, and the subframe that followed."""
    observation, state = env.reset(seed=1)[0], None
    for _ in range(steps):
        seen = observation
        action, state = agent.predict(seen, state)
        observation = env.step(action)[0]
        yield seen, state, env.unwrapped.last_subframe


def mean_reward(env, name, steps):
    return np.mean([s.priced for *_, s in play(env, make_agent(name, env), steps)])


def test_on_mobile_the_truth_falls_below_its_quantiles_as_often_as_it_should():
    env = gym.make_vec(MARGINS, 400)
    agent, chances, below, speeds = make_agent("predictive", env), [0.003, 0.03, 0.5], [], None
    for observation, state, s in play(env, agent, 150):
        lower = [agent.forecast(observation, state, chance).lower for chance in chances]
        below.append((s.gain_to_noise < lower).mean(axis=(2, 3, 4)))
        speeds = s.speed_m_s
    ratios = np.mean(below, axis=0).T / chances
    assert (abs(ratios.mean(axis=0) - 1) < [0.25, 0.2, 0.05]).all()
    for episodes in (speeds < 2, speeds >= 2):  # it has to guess the speed, and errs either way
        assert (abs(np.log(ratios[episodes].mean(axis=0))) < np.log([1.5, 1.5, 1.05])).all()


def test_where_the_law_is_known_its_forecast_is_rices():
    env = gym.make_vec(MARGINS, 500, **FIRST_ORDER)
    agent, half = make_agent("predictive", env), (1 - 0.95**2) / 2
    *_, (observation, state, _) = play(env, agent, 10)
    seen, forecast = (
        decode_observation(observation, env.scenario),
        agent.forecast(observation, state),
    )
    law = stats.ncx2(2, 0.95**2 * seen.gain_to_noise / seen.mean_gain_to_noise / half)
    median, lower = (law.cdf(gain / seen.mean_gain_to_noise / half) for gain in forecast)
    assert np.quantile(abs(median - 0.5), 0.9) < 0.05
    assert np.quantile(abs(np.log(lower / 0.01)), 0.9) < np.log(2)


@pytest.mark.parametrize("protocol", ["df", "af"])
def test_no_margins_have_a_much_lower_expected_cost_on_its_forecast(protocol):
    """The environment schedules every set of margins, and drawn gains give each one's cost."""
    grid = [[6, 14, 30], [-10, *range(2, 31, 4)], [*range(-2, 23, 4), 30], range(2, 31, 4)]
    margins_db, rng = np.array(list(itertools.product(*grid)), float), np.random.default_rng(0)
    env = gym.make_vec(MARGINS, len(margins_db) + 1, protocol=protocol)
    agent, totals = make_agent("predictive", env).at_price(0.3), np.zeros(2)
    draws = stats.qmc.Sobol(4, seed=rng).random(4096)
    for seed in range(8):
        observation = env.reset(seed=[seed] * env.num_envs)[0]
        own, state = agent.predict(observation[0])
        others = env.encode_action(observation[1:], margins_db=margins_db[:, None, None])
        env.step(np.vstack([own, others]))
        s = env.last_subframe
        quantiles = np.array(
            [agent.forecast(observation[0], state, c).lower[0, 0] for c in CHANCES]
        )
        gains = np.stack([np.interp(draws[:, k], CHANCES, quantiles[:, k]) for k in range(4)], -1)
        rates = achieved_rates(gains, s.theta, s.power_w, protocol=protocol)
        costs = s.wsp + 0.3 * (rates < 3).any(axis=-1).mean(axis=-1)
        totals += costs[0], costs[1:].min()
    assert totals[0] < 1.03 * totals[1]


@pytest.mark.parametrize(
    "keys",
    [
        {"primaries": 3, "secondaries": 2},
        {"primaries": 2, "secondaries": 3, "subframes_per_frame": 5, "weights": [3, 1, 2]},
        {"protocol": "af", "relay": "st", "fade_margin_db": 2},
        {"report": {"history": 1, "period": 5, "delay": 1, "feedback": False}, "subframes": 40},
    ],
    ids=str,
)
def test_it_earns_more_than_any_fixed_margin(keys):
    env = gym.make_vec(MARGINS, 100, **keys)
    fixed = max(mean_reward(env, f"margin:{db}", 40) for db in range(3, 22, 3))
    assert mean_reward(env, "predictive", 40) > 0.8 * fixed  # rewards are negative


def test_with_a_target_it_ends_near_that_outage_rate():
    env = gym.make_vec(MARGINS, 1000)
    played = play(env, make_agent("predictive:0.03", env), 100)
    assert np.mean([s.excess_outages / 2 for *_, s in played]) == pytest.approx(0.03, rel=0.2)


def test_an_episode_plays_alike_alone_and_in_a_batch():
    alone, batch = gym.make(MARGINS), gym.make_vec(MARGINS, 3)
    agent = make_agent("predictive", alone)
    state = None
    for observations, states, _ in play(batch, agent, 12):
        action, state = agent.predict(observations[2], state)
        np.testing.assert_array_equal(state[0], states[2])
        forecasts = agent.forecast(observations[2], state), agent.forecast(observations, states)
        np.testing.assert_allclose(forecasts[0].lower, forecasts[1].lower[2])
        assert action in alone.action_space
    with pytest.raises(InputError, match="the state that predict returned"):
        agent.forecast(observations, None)


def test_on_a_trace_it_learns_the_pattern_of_the_training_rows_alone(tmp_path):
    gains = np.ones((400, 1, 2, 4)) * np.resize([1e7, 1e7, 2e6], 400)[:, None, None, None]
    gains[:, 0, 1] = np.array([1, 0, 0, 0]) * gains[:, 0, 0]  # a dead secondary
    np.save(tmp_path / "steady.npy", gains)
    np.random.default_rng(0).shuffle(gains[200:])  # the rows that it must not be fitted on
    np.save(tmp_path / "changed.npy", gains)
    keys = {"scenario": "paper", "secondaries": 2, "subframes": 12, "stream": "evaluate"}
    keys["report"] = {"delay": 1, "history": 3}
    steady, changed = (
        gym.make_vec(MARGINS, 6, trace={"file": tmp_path / name, "train_share": 0.5}, **keys)
        for name in ("steady.npy", "changed.npy")
    )
    agent = make_agent("predictive", changed)
    for *_, s in play(steady, agent, 12):
        assert not s.excess_outages.any()
        assert s.regret_db.max() < 2
    with pytest.warns(AgentWarning, match="Set trace.train_share"):
        make_agent("predictive", gym.make(MARGINS, trace={"file": tmp_path / "steady.npy"}, **keys))


def test_on_a_users_channel_it_says_what_it_was_fitted_on():
    env = gym.make(MARGINS, channel=Scripted(np.full((1, 1, 1, 4), 1e6)))
    with pytest.warns(AgentWarning, match="fitted on the scenario's own"):
        agent = make_agent("predictive", env)
    assert all(s.served.all() for *_, s in play(env, agent, 20))
