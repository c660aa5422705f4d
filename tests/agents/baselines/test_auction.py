import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from wsp_agents import make_agent
from wsp_agents.baselines.auction import auction
from wsp_env import InputError


def games(count, seed):
    """Rectangular, with ties, losses, barred pairs, and values far above their spread."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        values = rng.uniform(-0.3, 1, rng.integers(1, 8, 2)).round(rng.choice([1, 9]))
        values[rng.random(values.shape) < rng.choice([0, 0.5])] = -np.inf
        yield values + rng.choice([0, 20]), 10 ** rng.uniform(-2.5, 0.5)


@pytest.mark.parametrize("scaled", [True, False])
def test_the_end_is_stable_within_epsilon_and_near_kuhn_munkres(scaled):
    short = 0
    for values, epsilon in games(1500, 0):
        sale = auction(values, epsilon, scaled=scaled)
        m = np.flatnonzero(sale.partner >= 0)
        n = sale.partner[m]
        assert len(set(n)) == len(n) <= sale.bids
        np.testing.assert_allclose(sale.price[m] + sale.profit[n], values[m, n], atol=1e-12)
        assert min(sale.price.min(), sale.profit.min()) >= 0
        assert not np.delete(sale.price, m).any()
        assert not np.delete(sale.profit, n).any()
        assert (values <= sale.price[:, None] + sale.profit + epsilon + 1e-12).all()
        gains = np.maximum(values, 0)
        loss = gains[linear_sum_assignment(gains, maximize=True)].sum() - values[m, n].sum()
        assert -1e-9 <= loss <= epsilon * min(values.shape) + 1e-9
        short += loss > 1e-9
    assert short > 10


def test_a_price_war_takes_v_over_epsilon_bids_unless_epsilon_is_scaled():
    values = np.ones((2, 3))
    assert 1000 <= auction(values, 1e-3, scaled=False).bids <= 2004
    assert auction(values, 1e-3).bids < 100


def test_a_batch_gives_what_each_game_does_alone():
    values, epsilon = np.random.default_rng(0).random((2, 3, 4, 5)), np.full((2, 3), 0.1)
    epsilon[1, 2] = 1e-4
    whole = auction(values, epsilon)
    for game in np.ndindex(2, 3):
        for together, alone in zip(whole, auction(values[game], epsilon[game]), strict=True):
            np.testing.assert_array_equal(together[game], alone)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"primaries": 5, "secondaries": 2, "qos_primary": 5, "weights": [30, 0, 7]},
        {"scenario": "lpwan"},
        {"relay": "st", "weights": [0.5, 1, 0.1]},
        pytest.param({"protocol": "af"}, marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("env_id", ["wsp/Matching-v0", "wsp/Joint-v0"])
def test_the_agent_is_within_its_bound_of_the_reference_and_counts_its_bids(env_id, options):
    env = gym.make_vec(env_id, 200, **options)
    for name in ("auction", "auction:0.002"):
        agent, (observation, _) = make_agent(name, env), env.reset(seed=0)
        info = env.step(agent.predict(observation)[0])[-1]
        fewer = min(env.scenario.primaries, env.scenario.secondaries)
        bound = 0.01 * info["reference_cost"] if name == "auction" else 0.002 * fewer
        assert (info["cost"] - info["reference_cost"] <= bound).all()
        assert (agent.bids >= (env.last_subframe.partner >= 0).sum(axis=1)).all()
    assert (info["cost"] > info["reference_cost"]).any()


def test_nobody_bids_while_a_matching_is_held():
    env = gym.make("wsp/Joint-v0", subframes_per_frame=2)
    agent, observation, bids = make_agent("auction", env), env.reset(seed=0)[0], []
    for _ in range(3):
        observation = env.step(agent.predict(observation)[0])[0]
        bids.append(bool(agent.bids[0]))
    assert bids == [True, False, True]


@pytest.mark.parametrize("name", ["auction:0", "auction:-1", "auction:inf", "auction:1e-30"])
def test_an_epsilon_that_cannot_end_the_bidding_is_refused(name):
    env = gym.make("wsp/Matching-v0")
    with pytest.raises(InputError, match="positive"):
        make_agent(name, env).predict(env.reset(seed=0)[0])


def test_an_epsilon_is_warned_of_where_the_task_supplies_the_matching():
    with pytest.warns(UserWarning, match="EPS has no effect"):
        make_agent("auction:0.1", gym.make("wsp/Allocation-v0"))


@pytest.mark.parametrize("values", [[1.0], [[np.nan]], [[np.inf]], np.zeros((2, 0))])
def test_values_that_are_no_game_are_refused(values):
    with pytest.raises(InputError, match="values must"):
        auction(values, 0.1)
