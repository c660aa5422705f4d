"""The shipped agents, scored on the `evaluate` stream, which neither training nor tuning met."""

import re
import shlex
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from typer.testing import CliRunner

from wsp_agents import make_agent, shipped
from wsp_agents.training import loop
from wsp_agents.transfer import TransferWarning
from wsp_env import InputError, load_scenario
from wsp_env.tasks import TASKS
from wsp_env.toolkit import BUILT_IN
from wsp_experiments import evaluate
from wsp_experiments.cli import app

EPISODES = 200
HOME = Path(shipped.__file__).parent


def regret(task, scenario, agent="ppo", episodes=EPISODES, **keys):
    return evaluate(task, scenario, agent, episodes, **keys).agents[agent]["regret_db"]["mean"]


def test_allocation_on_pair_is_within_a_quarter_db_of_the_optimum():
    assert regret("allocation", "pair") <= 0.25


@pytest.mark.slow
def test_allocation_on_stale_comes_close_to_bayes():
    result = evaluate("allocation", "stale", ["bayes", "ppo"], EPISODES)
    assert 0 < result.differences["ppo"]["regret_db"]["mean"] <= 0.15


def test_matching_is_close_to_the_reference():
    assert regret("matching", "network", episodes=50) < 0.2


@pytest.mark.parametrize(
    ("scenario", "keys", "most"),
    [
        ("network", {}, 0.4),
        ("urban", {}, 1),
        ("lpwan", {"subframes": 100}, 1),
        ("network", {"primaries": 16, "secondaries": 24, "subframes": 5}, 1),
    ],
)
def test_one_joint_agent_plays_them_all(scenario, keys, most):
    assert regret("joint", scenario, "ppo:joint-varied", 30, **keys) <= most


@pytest.mark.slow
def test_weights_outlive_the_exponential_rule():
    result = evaluate("weights", "lifetime", ["exponential", "ppo"], 100)
    assert result.differences["ppo"]["lifetime_gain"]["low"] > 0
    assert result.agents["ppo"]["outage_rate"]["mean"] == 0


@pytest.mark.parametrize(
    ("name", "metric", "score"),
    [
        ("allocation-pair", "regret_db", 0.77),
        ("allocation-stale", "regret_db", 3.97),
        ("matching-network", "regret_db", 0.14),
        ("joint-network", "regret_db", 0.56),
        ("weights-lifetime", "lifetime_gain", 1.39),
        ("rates-varied", "gap_db", -2.17),
    ],
)
def test_each_other_agent_keeps_its_score(name, metric, score):
    run = shipped.shipped_runs()[name]
    scores = evaluate(run.task, run.scenario, {"it": f"ppo:{name}"}, 40).agents["it"]
    assert scores[metric]["mean"] == pytest.approx(score, rel=0.12)


def test_rates_beats_the_even_pace_by_2_db_and_transfers_to_a_network():
    assert evaluate("rates", "deadline", "ppo", 300).agents["ppo"]["gap_db"]["high"] < -2
    scores = evaluate("rates", "deadline", "ppo", 50, primaries=4, secondaries=4).agents["ppo"]
    assert scores["gap_db"]["high"] < -1


@pytest.mark.slow
@pytest.mark.parametrize(("links", "episodes", "saving_db"), [(1, 200, 4.5), (4, 30, 3)])
def test_margins_needs_far_less_power_than_a_fixed_margin(links, episodes, saving_db):
    size = {"primaries": links, "secondaries": links}
    result = evaluate("margins", "mobile", ["margin:17", "ppo"], episodes, outage=0.01, **size)
    assert result.differences["ppo"]["wsp_at_outage_dbm"]["mean"] < -saving_db


@pytest.mark.parametrize(
    ("seed", "wsp_w", "outage_rate"),
    [(0, 0.01929, 0.0129), (1, 0.01928, 0.0125), (2, 0.01908, 0.0128)],
)
def test_each_margins_agent_with_a_long_memory_keeps_its_scores(seed, wsp_w, outage_rate):
    name = f"ppo:margins-mobile/seed{seed}"
    scores = evaluate("margins", "mobile", name, 100, report={"history": 32}).agents[name]
    assert scores["wsp_w"]["mean"] == pytest.approx(wsp_w, rel=0.01)
    assert scores["outage_rate"]["mean"] == pytest.approx(outage_rate, rel=0.03)


def test_ppo_plays_a_users_channel_in_margins_as_transfer():
    class Still:
        def episode(self, scenario, rng):
            return np.full((scenario.channel_subframes, 1, 1, 4), 1e6)

    env = gym.make("wsp/Margins-v0", channel=Still())
    with pytest.warns(TransferWarning, match="channel = None"):
        agent = make_agent("ppo", env)
    assert env.step(agent.predict(env.reset(seed=0)[0])[0])[4]["outages"] == 0


def test_they_are_small_plain_weights():
    files = [path for name in shipped.shipped_runs() for path in (HOME / name).rglob("*.*")]
    assert {path.name for path in files} == {"run.json", "weights.npz"}
    assert sum(path.stat().st_size for path in files) < 5e6


@pytest.mark.parametrize(
    ("task", "options", "name"),
    [
        ("allocation", {"scenario": "pair"}, "allocation-varied"),
        ("allocation", {"scenario": "stale", "qos_primary": 2}, "allocation-stale-varied"),
        ("joint", {"scenario": "lifetime", "weight_policy": "inverse"}, "joint-varied"),
        ("rates", {"scenario": "deadline"}, "rates-deadline"),
        ("rates", {"scenario": "urban"}, "rates-varied"),
        ("margins", {"primaries": 4, "secondaries": 4}, "margins-varied"),
        ("margins", {"geometry.speed_m_s": 20, "report.period": 1}, "margins-varied"),
        ("margins", {"report.history": 32}, "margins-mobile"),
    ],
)
def test_ppo_picks_the_agent_that_suits(task, options, name):
    env = gym.make(TASKS[task].env_id, **options)
    observation, _ = env.reset(seed=0)
    picked, named = (make_agent(n, env).predict(observation)[0] for n in ("ppo", f"ppo:{name}"))
    np.testing.assert_array_equal(picked, named)
    assert picked in env.action_space


@pytest.mark.filterwarnings("error::wsp_agents.transfer.TransferWarning")
@pytest.mark.parametrize("task", [name for name in TASKS if not TASKS[name].control.margins])
def test_ppo_is_at_home_on_every_built_in_scenario_with_current_reports(task):
    for name in sorted(set(BUILT_IN) - {"harvest", "stale", "mobile"}):
        env = gym.make(TASKS[task].env_ids[-1], scenario=name)
        assert make_agent("ppo", env).predict(env.reset(seed=0)[0])[0] in env.action_space


def test_ppo_plays_a_trace_and_more_primaries_than_secondaries_as_transfer(tmp_path):
    np.save(tmp_path / "gains.npy", 10 ** np.random.default_rng(0).uniform(5, 7, (200, 2, 2, 4)))
    trace = {"primaries": 2, "secondaries": 2, "trace": {"file": str(tmp_path / "gains.npy")}}
    result = evaluate("joint", trace | {"subframes": 5}, "ppo", 30)
    assert result.agents["ppo"]["regret_db"]["mean"] < 1
    assert "with no trace" in " ".join(result.notes)
    with pytest.warns(TransferWarning, match="no more primaries than secondaries"):
        make_agent("ppo", gym.make("wsp/Matching-v1", primaries=5))


@pytest.mark.parametrize(
    ("task", "options", "name", "message"),
    [
        ("allocation", {"scenario": "stale", "report.delay": 4}, "ppo", r"delay = 1 \(here 4\)"),
        ("joint", {"protocol": "af"}, "ppo", r"protocol = df \(here af\).*ppo:joint-varied"),
        ("weights", {"report.error_db": 1}, "ppo", "No shipped ppo agent suits"),
        ("margins", {"scenario": "stale"}, "ppo", r"history = 8 \(here 1\).*`wsp train`\.$"),
        ("margins", {"report.history": 32, "geometry.speed_m_s": 20}, "ppo", "ppo:margins-mobile"),
        ("matching", {}, "ppo:joint-network", "Choose from: ppo:matching-network"),
    ],
)
def test_ppo_says_when_none_suits(task, options, name, message):
    with pytest.raises(InputError, match=message):
        make_agent(name, gym.make(TASKS[task].env_id, **options))


def test_a_named_agent_transfers_to_another_size():
    name = "ppo:matching-network"
    result = evaluate("matching", "network", ["greedy", name], 20, primaries=6, secondaries=6)
    assert result.differences[name]["gap_db"]["high"] < 0


@pytest.mark.parametrize("name", shipped.shipped_runs())
def test_the_documented_command_asks_for_the_shipped_run(name, tmp_path, monkeypatch):
    page = (Path(__file__).parents[3] / "docs" / "shipped.md").read_text(encoding="utf-8")
    (command,) = re.findall(f"`wsp (train [^`]*--out {name})`", page)
    asked = []

    def stop(run, *_):
        asked.append(run)
        raise KeyboardInterrupt

    monkeypatch.setattr(loop, "run_training", stop)
    monkeypatch.chdir(tmp_path)
    CliRunner().invoke(app, shlex.split(command))
    keys = {"env_id", "algo", "steps", "imitate", "seed", "reward", "outage", "mix", "settings"}
    recorded = shipped.shipped_runs()[name]
    assert asked[0].model_dump(include=keys) == recorded.model_dump(include=keys)
    assert load_scenario(asked[0].scenario) == load_scenario(recorded.scenario)
