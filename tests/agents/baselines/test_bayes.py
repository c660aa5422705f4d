"""`bayes` against the simulator's channels, SciPy's Rice law and brute force."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from helpers import IDS, Scripted, channel_samples
from oracles import levels, rates
from wsp_agents import make_agent
from wsp_agents.baselines.bayes.pairs import LevelChooser, PairReports
from wsp_agents.baselines.bayes.posterior import CHANCES, Posterior
from wsp_agents.baselines.bayes.search import PICK, assess
from wsp_env import InputError, Radio, allocate, decode_observation, load_scenario
from wsp_experiments import evaluate

RICIAN = {"model": "rician", "k_factor_db": 5}
ALL_FAULTS = {"delay": 2, "error_db": 1.5, "quantisation_db": 4}
FAST = {"fading": RICIAN | {"correlation": "jakes"}, "geometry": {"speed_m_s": 3}}
LAWS = {
    "delay": {},
    "error": {"report": {"delay": 0, "error_db": 3}},
    "quantisation": {"report": {"delay": 0, "quantisation_db": 6}},
    "all": {"report": ALL_FAULTS},
    "rician": {"fading": RICIAN | {"correlation": 0.8}},
    "rician, all": {"fading": RICIAN | {"correlation": -0.9}, "report": ALL_FAULTS | {"delay": 1}},
    "clarke": {"fading": {"correlation": "jakes"}, "geometry": {"speed_m_s": 5}},
    "clarke, rician": FAST | {"report": {"delay": 2}},
    "moving through shadows": {
        "fading": {"model": "rician", "k_factor_db": 12, "correlation": "jakes"},
        "geometry": {"speed_m_s": 1.4},
        "path_loss": {"shadowing_db": 8, "decorrelation_m": 5},
        "report": {"delay": 2},
    },
}
QUICK = ("delay", "error", "quantisation", "rician")
EACH_LAW = [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in LAWS]
COARSE = {"p_min_dbm": -20, "p_max_dbm": 16, "power_step_db": 3, "theta_step": 0.03}
STALE = {"fading": {"model": "rayleigh", "correlation": 0.99}, "report": {"delay": 1}}


def play(env_id, name, copies=16, steps=5, **options):
    env = gym.make_vec(env_id, copies, **options)
    agent, (observation, _) = make_agent(name, env), env.reset(seed=0)
    for _ in range(steps):
        observation = env.step(agent.predict(observation)[0])[0]
        yield env.last_subframe


def some_pairs(count, seed):
    """From easy to hopeless, with unequal weights and some of them zero."""
    rng = np.random.default_rng(seed)
    mean = 10 ** (rng.uniform(2, 6, (count, 4)) + np.array([-0.5, 1, 0, 1]))
    weights = rng.choice([0, 0.03, 0.4, 1, 1], (count, 3))
    weights[:, 0] += ~weights.any(axis=1)
    return PairReports(mean * rng.exponential(size=mean.shape), mean, weights)


@pytest.mark.parametrize("law", EACH_LAW)
def test_the_chance_of_service_is_how_often_the_simulators_channel_serves(law):
    scenario = load_scenario("stale", **LAWS[law])
    truth, report, mean = (a.reshape(-1, 4) for a in channel_samples(20_000, 1, scenario=scenario))
    spread = 10 ** np.random.default_rng(0).uniform(-0.5, 0.1, report.shape)
    played, chooser = allocate(report * spread), LevelChooser(scenario)
    pairs = PairReports(report, mean, np.ones((len(mean), 3)))
    chance = chooser.assess(pairs, chooser.picks(played))["chance"][played.feasible]
    served = (rates(truth, played.theta, played.power_w) >= 3).all(axis=1)[played.feasible]
    for part in np.array_split(np.argsort(chance), 8):
        error = np.sqrt((chance[part] * (1 - chance[part])).sum())
        assert abs(served[part].sum() - chance[part].sum()) < 4 * error + 2


@pytest.mark.parametrize("law", EACH_LAW)
def test_the_truth_falls_below_each_quantile_as_often_as_it_should_whatever_the_report(law):
    scenario = load_scenario("stale", **LAWS[law])
    truth, report, mean = (a.reshape(-1, 4) for a in channel_samples(12_000, 1, scenario=scenario))
    marks = np.searchsorted(CHANCES, [0.01, 0.1, 0.5, 0.9])
    below = truth[..., None] < Posterior(scenario).quantiles(report, mean)[..., marks]
    for link in range(4):
        for part in np.array_split(np.argsort(report[:, link] / mean[:, link]), 4):
            error = np.sqrt(CHANCES[marks] * (1 - CHANCES[marks]) / len(part))
            assert (abs(below[part, link].mean(axis=0) - CHANCES[marks]) < 4.2 * error).all()


@pytest.mark.parametrize("correlation", [0, 0.7, 0.99, 0.99999])
def test_a_stale_rayleigh_gain_follows_rices_law_far_into_the_tail(correlation):
    scenario = load_scenario("stale", fading={"correlation": correlation})
    report = 10 ** np.linspace(-5, 1.2, 40).reshape(-1, 4)
    found = Posterior(scenario).quantiles(7 * report, np.full(report.shape, 7.0)) / 7
    half = (1 - correlation**2) / 2
    true = stats.ncx2.cdf(found / half, 2, correlation**2 * report[..., None] / half)
    kept = CHANCES > 1e-5
    np.testing.assert_allclose(true[..., kept] / CHANCES[kept], 1, atol=0.08)
    assert abs(true - CHANCES).max() < 1e-3


@pytest.mark.parametrize("outage", [None, 0.01, 0.3])
@pytest.mark.parametrize("qos", [(3, 3), (0, 2), (1, 0)])
def test_the_search_finds_the_best_of_all_levels(outage, qos):
    keys = {"qos_primary": qos[0], "qos_secondary": qos[1], "radio": COARSE}
    scenario = load_scenario("network", fading={"correlation": 0.97}, report={"delay": 1}, **keys)
    chooser, pairs = LevelChooser(scenario, outage), some_pairs(8, 1)
    theta, power = levels(scenario.radio)
    every = np.zeros(len(theta) * len(power) ** 3, PICK)
    indices = np.indices((len(theta), *[len(power)] * 3)).reshape(4, -1)
    every["theta"], every["p_p"], every["p_r"], every["p_s"] = indices
    others = np.resize([0, 1e-3], 8)
    for b, pick in enumerate(chooser.choose(pairs, others)):
        gains = next(chooser._quantiles(PairReports(*(a[b : b + 1] for a in pairs))))[1]
        spread = (
            np.broadcast_to(a, (len(every), *a.shape[1:]))
            for a in (gains, pairs.weights[b : b + 1])
        )
        assess(chooser.levels, *spread, every)
        wsp, chance = (np.append(every[name], pick[name]) for name in ("wsp", "chance"))
        if outage is None:
            cost = others[b] + wsp + 1e-6 * power[0]
            score = chance * np.log(cost) + (1 - chance) * np.log(cost + 8 * scenario.radio.p_max_w)
        elif chance.max() >= 1 - outage:
            score = np.where(chance >= 1 - outage, wsp, np.inf)
        else:
            score = -chance
        assert score[-1] == pytest.approx(score.min(), rel=1e-9, abs=1e-12)


@pytest.mark.slow
def test_on_one_pair_no_levels_have_less_expected_regret():
    """Brute force over a coarse grid, on drawn channels and with the cost written out anew."""
    scenario = load_scenario("stale", fading={"correlation": 0.95}, radio=COARSE)
    (theta, power), rng = levels(scenario.radio), np.random.default_rng(0)
    pairs, price, same = some_pairs(40, 2), scenario.radio.p_max_w, []
    pairs.weights[:] = 1, 0.5, 0.8
    picks = LevelChooser(scenario).choose(pairs, np.zeros(40))
    noise = stats.norm.ppf(stats.qmc.Sobol(8, seed=rng).random(2**14)).view(complex)
    t, p_p, p_r, p_s = np.ix_(theta, power, power, power)
    wsp = t * (p_p + 0.5 * p_r) + (1 - 2 * t) * 0.8 * p_s + 1e-6 * power[0]
    need_p, need_s, unavoidable = 2 ** (3 / theta) - 1, 2 ** (3 / (1 - 2 * theta)) - 1, 0
    for report, mean, pick in zip(pairs.report, pairs.mean, picks, strict=True):
        pp, ps, sp, ss = (abs(0.95 * report**0.5 + (mean * 0.0975 / 2) ** 0.5 * noise) ** 2).T
        snr = np.minimum(ps * p_p[0], pp * p_p[0] + sp * p_r[0])
        primary, secondary = (
            1 - np.apply_along_axis(np.searchsorted, -1, np.sort(reached), need) / len(pp)
            for reached, need in ((snr, need_p), (ss * power[:, None], need_s))
        )
        served = np.einsum("ijt,kt->tijk", primary, secondary)
        able = ((snr[-1, -1, :, None] >= need_p) & (ss[:, None] * power[-1] >= need_s)).any(axis=1)
        direct = ~able & (pp * power[-1] >= 7)
        lost = np.maximum(able.mean() - served, 0)
        regret = (
            np.log(wsp) + lost * np.log1p(2 * price / wsp) + direct.mean() * np.log1p(price / wsp)
        )
        chosen = pick["theta"], pick["p_p"], pick["p_r"], pick["p_s"]
        assert pick["chance"] == pytest.approx(served[chosen], abs=0.004)
        assert regret[chosen] < regret.min() + 0.005
        same.append(regret[chosen] == regret.min())
        unavoidable += 0.05 < able.mean() < 0.95
    assert np.mean(same) >= 0.9
    assert unavoidable >= 3


@pytest.mark.parametrize("name", ["bayes", "bayes:0.01"])
@pytest.mark.parametrize("env_id", IDS[:3])
def test_on_a_perfect_report_it_is_exact(env_id, name):
    options = {"scenario": "urban", "secondaries": 3}
    for one, other in zip(*(play(env_id, n, **options) for n in (name, "exact")), strict=True):
        np.testing.assert_array_equal(one.cost, other.cost)


@pytest.mark.parametrize("name", ["bayes", "bayes:0.01"])
@pytest.mark.parametrize("relay", ["sr", "st"])
def test_without_fading_it_trusts_the_mean_and_not_the_report(name, relay):
    options = {"relay": relay, "weights": [0.3, 1, 20]}
    options |= {"fading": {"model": "none"}, "report": {"error_db": 1, "quantisation_db": 2}}
    for s in play("wsp/Joint-v0", name, primaries=3, secondaries=4, **options):
        np.testing.assert_allclose(s.regret_db, 0, atol=1e-6)


@pytest.mark.parametrize("law", ["delay", pytest.param("rician, all", marks=pytest.mark.slow)])
def test_a_target_is_met_wherever_full_power_is_not_needed(law):
    options = {"scenario": "stale", **LAWS[law]}
    (s,) = play("wsp/Allocation-v0", "bayes:0.05", copies=4000, steps=1, **options)
    spare = (s.partner[:, 0] == 0) & (s.power_w[:, 0] < Radio().p_max_w).any(axis=1)
    assert spare.sum() > 1000
    assert 0.03 < 1 - s.served[spare].mean() < 0.058


@pytest.mark.slow
@pytest.mark.parametrize(("m", "n"), [(3, 2), (2, 3)])
def test_in_networks_it_beats_the_rules_that_ignore_the_law(m, n):
    size = {"primaries": m, "secondaries": n, "subframes": 1, **STALE}
    rivals = {"matching": "reference", "joint": "margin:4", "allocation": "margin:4"}
    for task, rival in rivals.items():
        episodes = 10_000 if rival == "reference" else 600
        scored = evaluate(task, "network", [rival, "bayes"], episodes, stream="tune", **size)
        assert scored.differences["bayes"]["regret_db"]["high"] < 0


@pytest.mark.parametrize("name", ["bayes", "bayes:0.01"])
def test_the_primary_with_the_safer_direct_link_is_left_alone(name):
    mean = np.tile([1e4, 1e7, 1e7, 1e7], (2, 1, 1))
    for safe in (0, 1):
        # Both direct links ask for the same level, but one has a dB to spare on it.
        report = mean.copy()
        report[:, 0, 0] = 7e3 * 1.001
        report[safe, 0, 0] *= 1.25

        class Reported(Scripted):
            def reset(self, scenario, rng):
                return mean

        env = gym.make(
            "wsp/Joint-v0",
            primaries=2,
            secondaries=1,
            channel=Reported([report]),
            report={"delay": 1},
        )
        with pytest.warns(UserWarning, match="your channel is unknown"):
            agent = make_agent(name, env)
        env.step(agent.predict(env.reset(seed=0)[0])[0])
        assert env.unwrapped.last_subframe.partner[safe] == -1


@pytest.mark.slow
def test_amplify_and_forward_is_exact_on_a_perfect_report_and_refused_on_others():
    for s in play("wsp/Joint-v0", "bayes", protocol="af"):
        np.testing.assert_array_equal(s.cost, s.optimal_cost)
    with pytest.raises(InputError, match="relay that decodes"):
        make_agent("bayes", gym.make("wsp/Allocation-v0", scenario="stale", protocol="af"))


def test_it_follows_a_scenario_that_changes_at_a_reset():
    env, other = (gym.make("wsp/Allocation-v0", scenario="stale") for _ in range(2))
    agent, change = make_agent("bayes", env), {"scenario": {"report": {"error_db": 3}}}
    observation = env.reset(seed=0, options=change)[0]
    action = agent.predict(observation)[0]
    np.testing.assert_array_equal(action, make_agent("bayes", env).predict(observation)[0])
    assert (action != make_agent("bayes", other).predict(observation)[0]).any()


@pytest.mark.parametrize("source", ["trace", "channel"])
def test_what_it_assumes_of_an_unknown_law_stands_beside_the_score(source, tmp_path):
    gains = 10 ** np.random.default_rng(0).uniform(4, 6, (30, 1, 1, 4))
    gains[::3, ..., 0] = gains[::7, ..., 2] = 0
    np.save(tmp_path / "gains.npy", gains)
    given = {"trace": {"file": tmp_path / "gains.npy"}, "channel": Scripted(gains)}[source]
    keys = {source: given, "subframes": 8, "report": {"delay": 1}}
    scored = evaluate(
        "allocation", {"trace": "paper", "channel": "pair"}[source], "bayes", 2, **keys
    )
    assert any("bayes assumes Rayleigh fading" in note for note in scored.notes)
    assert np.isfinite(scored.agents["bayes"]["regret_db"]["mean"])
    assert not any(
        "assumes" in n for n in evaluate("allocation", "stale", "bayes", 1, subframes=1).notes
    )


def test_the_warning_also_comes_through_gymnasiums_own_vector_environment():
    keys = {"scenario": "stale", "channel": Scripted(np.ones((1, 1, 1, 4)))}
    with pytest.warns(UserWarning, match="correlation 0.99"):
        make_agent("bayes", gym.make_vec("wsp/Allocation-v0", 2, "sync", **keys))


@pytest.mark.parametrize("name", ["bayes:0", "bayes:1", "bayes:5", "bayes:nan", "bayes:1%"])
def test_a_target_that_is_no_chance_is_refused(name):
    with pytest.raises(InputError, match="bayes:P"):
        make_agent(name, gym.make("wsp/Allocation-v0"))


def test_the_learners_id_plays_it_alike_but_where_it_bets_that_a_fade_has_passed():
    options = {"copies": 400, "steps": 1, "scenario": "stale"}
    (raw,) = play("wsp/Allocation-v0", "bayes", **options)
    with pytest.warns(UserWarning, match="cannot express"):
        (nearest,) = play("wsp/Allocation-v1", "bayes", **options)
    observation = gym.make_vec("wsp/Allocation-v0", 400, scenario="stale").reset(seed=0)[0]
    report = decode_observation(observation, raw.scenario).gain_to_noise[:, 0]
    bets = (raw.partner >= 0) & (rates(report, raw.theta, raw.power_w) < 3).any(axis=-1)
    differs = (raw.power_w != nearest.power_w).any(axis=-1) | (raw.theta != nearest.theta)
    np.testing.assert_array_equal(differs, bets)
