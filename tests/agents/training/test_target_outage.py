"""Training for the least power at a target outage."""

import gymnasium as gym
import numpy as np
import pytest

from wsp_agents.training import read_run, train
from wsp_agents.training.outage_price import OutagePrice
from wsp_env import InputError, load_scenario
from wsp_env.toolkit import try_actions
from wsp_experiments import evaluate

SMALL = {"steps": 2048, "scorings": 2, "hyperparameters": {"width": 8, "batch_size": 16}}
short_runs_miss = pytest.mark.filterwarnings("ignore:The target outage")


@pytest.mark.parametrize(
    ("env_id", "keys"),
    [
        ("wsp/Allocation-v1", {"scenario": "stale"}),
        ("wsp/Joint-v1", {"scenario": "stale", "secondaries": 3, "subframes_per_frame": 4}),
        ("wsp/Margins-v0", {"primaries": 2, "secondaries": 2, "battery_j": 1.0}),
    ],
)
def test_a_trial_costs_what_playing_it_costs_and_leaves_no_mark(env_id, keys):
    tried, plain = (gym.make_vec(env_id, 64, **keys) for _ in range(2))
    tried.reset(seed=0), plain.reset(seed=0)
    rng, outages_seen = np.random.default_rng(0), 0
    for _ in range(12):
        trials = rng.uniform(-1, 1, (3, *plain.action_space.shape)).astype(np.float32)
        wsp, outages = try_actions(tried, trials)
        seen, *_, infos = plain.step(trials[1])
        np.testing.assert_array_equal(tried.step(trials[1])[0], seen)
        np.testing.assert_array_equal(wsp[1], infos["wsp"])
        np.testing.assert_array_equal(outages[1], infos["excess_outages"])
        outages_seen += outages[1].sum()
    assert outages_seen > 0


@pytest.mark.parametrize("target", [0.001, 0.05])
def test_the_price_settles_where_a_lagging_agent_meets_the_target(target):
    price, rng, rate = OutagePrice(target, load_scenario("stale")), np.random.default_rng(0), 0.3
    for pace in np.linspace(1, 0, 700):  # the agent's best outage rate is 0.003 W over the price
        rate *= (0.003 / price.curve_point()["outage_price"] / rate) ** (0.1 * pace)
        price.update(rng.poisson(4096 * rate) / 4096, pace)
    assert rate == pytest.approx(target, rel=0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("error:The target outage")
@pytest.mark.parametrize("mix", [None, "varied"])
def test_an_agent_meets_its_target_on_less_power_than_a_margin(tmp_path, mix):
    train("allocation", "stale", steps=800_000, outage=0.03, mix=mix, scorings=5, out=tmp_path)
    agents = {"margin": "margin:3", "trained": tmp_path}
    result = evaluate("allocation", "stale", agents, 1000, outage=0.03)
    assert result.agents["trained"]["outage_rate"]["mean"] == pytest.approx(0.03, rel=0.2)
    assert result.differences["trained"]["wsp_at_outage_dbm"]["high"] < -1


@short_runs_miss
def test_a_run_resumes_at_its_price(tmp_path):
    first = train("allocation", "stale", outage=1e-4, out=tmp_path, subframes=10, **SMALL)
    start, *_, end = (point["outage_price"] for point in first.curve)
    assert end > 2 * start
    more = train(out=tmp_path, resume=True, steps=2048 + first.settings.steps_per_update)
    assert more.curve[-1]["outage_price"] == pytest.approx(end, rel=0.15)
    assert (read_run(tmp_path).outage, more.reward) == (1e-4, "priced")
    with pytest.raises(InputError, match=r"outage = 0.0001 \(here 0.5\)"):
        train(out=tmp_path, resume=True, outage=0.5)


@pytest.mark.parametrize(("target", "advice"), [(1e-5, "no action"), (0.99, "save no power")])
def test_a_missed_target_is_said(tmp_path, target, advice):
    with pytest.warns(UserWarning, match=f"was not reached.*{advice}"):
        train("allocation", "stale", outage=target, out=tmp_path, subframes=10, **SMALL)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        *(({"outage": bad}, "above 0 and below 1") for bad in (0, 1, 5, -0.1, np.nan)),
        ({"outage": "1%"}, "must be a number"),
        *(({"task": task}, "sets no powers") for task in ("matching", "rates")),
        ({"scenario": "pair"}, "perfect report"),
        ({"reward": "regret"}, "Leave out the reward 'regret'"),
        ({"task": "wsp/Allocation-v0"}, "Allocation-v1"),
        *(({"algo": algo}, "only ppo") for algo in ("a2c", "sac", "td3", "ddpg", "dqn")),
        ({"hyperparameters": {"gamma": 0.9}}, "gamma at 0"),
        ({"hyperparameters": {"trials": 3}}, "multiple of 2"),
        ({"outage": None, "hyperparameters": {"trials": 4}}, "trials is for ppo with --outage"),
    ],
)
def test_a_target_that_means_nothing_is_refused(tmp_path, request_, message):
    with pytest.raises(InputError, match=message):
        train(**{"scenario": "stale", "outage": 0.01} | request_, out=tmp_path / "run")
    assert not list(tmp_path.iterdir())
