"""`priced_bayes` against brute force over the levels and the matchings, and the dials."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from oracles import levels
from wsp_agents import make_agent
from wsp_agents.baselines.bayes.pairs import LevelChooser, PairReports
from wsp_agents.baselines.outage_price import cheapest_matching
from wsp_env import InputError, load_scenario
from wsp_experiments import evaluate

COARSE = {"p_min_dbm": -20, "p_max_dbm": 16, "power_step_db": 2, "theta_step": 0.02}
STALE = {"fading": {"model": "rayleigh", "correlation": 0.95}, "report": {"delay": 1}}


def one_subframe(env_id, name, copies, **options):
    env = gym.make_vec(env_id, copies, **options)
    env.step(make_agent(name, env).predict(env.reset(seed=0)[0])[0])
    return env.last_subframe


@pytest.mark.parametrize("price", [0.003, 0.3])
@pytest.mark.parametrize("correlation", [0.6, 0.98])
def test_no_levels_have_a_noticeably_lower_expected_cost(correlation, price):
    """Every choice of levels is costed on SciPy's Rice law, without the rule's quantiles."""
    scenario = load_scenario("stale", fading={"correlation": correlation}, radio=COARSE)
    (theta, power), rng = levels(scenario.radio), np.random.default_rng(0)
    mean = 10 ** (rng.uniform(3.5, 7, (12, 4)) + np.array([-0.5, 1, 0, 1]))
    reports, weights = mean * rng.exponential(size=mean.shape), rng.choice([0.1, 1], (12, 3))
    picks = LevelChooser(scenario).choose_at_price(PairReports(reports, mean, weights), price)
    t, p_p, p_r, p_s = np.ix_(theta, power, power, power)
    need_p, need_s, ratios = 2 ** (3 / t) - 1, 2 ** (3 / (1 - 2 * t)) - 1, []
    grid = np.geomspace(1e-7, 40, 1500)
    for report, usual, w, pick in zip(reports, mean, weights, picks, strict=True):
        half = (1 - correlation**2) / 2
        cdfs = stats.ncx2.cdf(grid / half, 2, (correlation**2 * report / usual / half)[:, None])
        pp, ps, sp, ss = (
            lambda gain, cdf=cdf, scale=scale: np.interp(gain, grid * scale, cdf)
            for cdf, scale in zip(cdfs, usual, strict=True)
        )
        shares = (1 - np.cos(np.linspace(0, np.pi, 81))) / 2  # of the SNR that comes directly
        by_relay = (need_p / p_r)[..., None] * (1 - (shares[1:] + shares[:-1]) / 2)
        short = (np.diff(pp((need_p / p_p)[..., None] * shares)) * sp(by_relay)).sum(axis=-1)
        served = (1 - ps(need_p / p_p)) * (1 - short) * (1 - ss(need_s / p_s))
        cost = t * (w[0] * p_p + w[1] * p_r) + (1 - 2 * t) * w[2] * p_s + price * (1 - served)
        ratios.append(cost[pick["theta"], pick["p_p"], pick["p_r"], pick["p_s"]] / cost.min())
    assert max(ratios) < 1.03
    assert np.mean(ratios) < 1.003


@pytest.mark.parametrize(("m", "n"), [(1, 1), (3, 2), (2, 3)])
def test_the_matching_is_the_cheapest_even_where_it_leaves_links_out(m, n):
    rng = np.random.default_rng(0)
    paired, apart = rng.choice([*rng.random(99), np.inf], (40, m, n)), rng.random((40, m))
    costs = np.concatenate([paired, apart[..., None]], axis=-1)
    every = [
        partner
        for partner in itertools.product(range(-1, n), repeat=m)
        if all(partner.count(secondary) < 2 for secondary in range(n))
    ]
    for cost, found in zip(costs, cheapest_matching(paired, apart), strict=True):
        assert tuple(found) == min(every, key=lambda partner: cost[range(m), partner].sum())


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ["wsp/Allocation-v0", "wsp/Joint-v0"])
def test_the_environments_priced_reward_is_highest_at_its_own_price(env_id):
    options = {"primaries": 3, "secondaries": 2, "weights": [4, 2, 4], "reward": "priced", **STALE}
    rewards = {
        price: one_subframe(env_id, f"priced_bayes:{price}", 3000, outage_price=0.4, **options)
        for price in (0.1, 0.4, 1.6)
    }
    assert max(rewards, key=lambda price: rewards[price].priced.mean()) == 0.4


def test_on_a_perfect_report_it_gives_up_only_the_pairs_that_cost_more_than_the_price():
    exact, priced = (
        one_subframe("wsp/Allocation-v0", name, 300) for name in ("exact", "priced_bayes:0.002")
    )
    dear = (exact.partner[:, 0] == 0) & (exact.wsp > 0.002)
    assert 20 < dear.sum() < 280
    np.testing.assert_allclose(priced.wsp[~dear], exact.wsp[~dear])
    np.testing.assert_array_equal(priced.excess_outages, 2 * dear)
    assert priced.wsp[dear].max() < 1e-6


def test_on_a_perfect_report_bayes_keeps_no_fade_margin():
    with_margin = one_subframe("wsp/Allocation-v0", "bayes", 50, fade_margin_db=6)
    paired = with_margin.partner[:, 0] == 0
    np.testing.assert_allclose(with_margin.regret_db[paired], 0, atol=1e-9)


@pytest.mark.parametrize("price", ["", ":0", ":-1", ":inf", ":nan"])
def test_a_price_that_is_no_positive_number_is_refused(price):
    with pytest.raises(InputError, match="priced_bayes:PRICE"):
        make_agent("priced_bayes" + price, gym.make("wsp/Allocation-v0", scenario="stale"))


def test_each_dial_turns_the_parameter_that_it_names():
    env = gym.make("wsp/Allocation-v0", scenario="stale")
    for name in ("bayes", "priced_bayes:7"):
        dial = make_agent(name, env).dial(0.01)
        assert dial.agent_at(-10).price_w == dial.parameter_at(-10) == pytest.approx(0.1)
        assert 0.1 < dial.parameter_at(dial.first_guess) < 1
    dial = make_agent("bayes:0.2", env).dial(0.01)
    assert dial.agent_at(dial.first_guess).target_outage == pytest.approx(0.01)
    assert dial.agent_at(dial.most).target_outage == pytest.approx(1e-6)


@pytest.mark.slow
def test_at_one_percent_on_stale_the_price_beats_a_chance_and_a_margin():
    agents = ["bayes", "bayes:0.01", "margin:7"]
    scored = evaluate("allocation", "stale", agents, 500, stream="tune", outage=0.01, subframes=10)
    priced, *others = (scored.agents[name]["wsp_at_outage_dbm"]["mean"] for name in agents)
    assert priced < min(others) - 0.5


def test_scoring_turns_the_price_of_priced_bayes():
    name = "priced_bayes:7"
    scored = evaluate("allocation", "stale", name, 50, stream="tune", outage=0.1, subframes=2)
    assert scored.to_dict()["outage_curves"][name]["dial"] == "outage price (W)"


def test_on_a_perfect_report_it_finds_the_exact_levels_of_any_radio():
    radio = {"p_min_dbm": -11, "p_max_dbm": 30, "power_step_db": 2.5, "theta_step": 0.013}
    played = one_subframe("wsp/Allocation-v0", "priced_bayes:100", 300, radio=radio)
    np.testing.assert_allclose(played.regret_db, 0, atol=1e-9)
