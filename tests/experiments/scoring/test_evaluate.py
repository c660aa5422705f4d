import json
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from wsp_agents import make_agent
from wsp_agents.episodes import rollout
from wsp_experiments import evaluate
from wsp_experiments.scoring.printing import print_scores

MINE = """
class Sampler:
    def __init__(self, env):
        print("noise on standard output")
        self.space = env.action_space

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return self.space.sample(), None
"""


def wsp(*arguments, cwd=None):
    command = [sys.executable, "-m", "wsp_experiments", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", cwd=cwd)


def test_each_row_is_what_a_single_environment_gives():
    options = {"primaries": 2, "secondaries": 3, "battery_j": 2e-5, "report.delay": 1}
    rows = evaluate("joint", agents="margin:2", episodes=3, seed=9, **options).episodes
    env = gym.make("wsp/Joint-v0", stream="evaluate", **options)
    agent = make_agent("margin:2", env)
    for row in rows.itertuples():
        observation, _ = env.reset(seed=9 if row.episode == 0 else None)
        infos, served, ended = [], np.zeros(3), False
        while not ended:
            observation, _, _, ended, info = env.step(agent.predict(observation)[0])
            s = env.unwrapped.last_subframe
            served[s.partner[s.served & (s.partner >= 0)]] += info["depleted"] < 0
            infos.append(info)
        played = pd.DataFrame(infos)
        for metric, other in {"gap_db": "reference_cost", "regret_db": "optimal_cost"}.items():
            expected = 10 * np.log10(played["cost"] / played[other]).mean()
            assert getattr(row, metric) == pytest.approx(expected)
        assert [row.wsp_w, row.cost] == pytest.approx(played[["wsp", "cost"]].mean().tolist())
        assert row.power_w == pytest.approx(played["wsp"][:-1].mean())  # the last is not paid for
        assert row.unserved_rate == pytest.approx(played["outages"].mean() / 5)
        assert row.outage_rate == pytest.approx(played["excess_outages"].mean() / 5)
        assert row.fairness == pytest.approx(served.mean() ** 2 / (served**2).mean())
        assert (row.lifetime, row.truncated) == (len(played) - 1, False)
        assert row.first_dead == env.unwrapped.scenario.node_names[info["depleted"]]


def test_results_do_not_depend_on_how_episodes_are_batched(monkeypatch):
    together = evaluate("matching", agents="greedy", episodes=5, subframes=10).episodes
    monkeypatch.setattr(rollout, "_BATCH_PAIRS", 32)
    apart = evaluate("matching", agents="greedy", episodes=5, subframes=10).episodes
    pd.testing.assert_frame_equal(together, apart)


def test_gain_is_against_equal_weights_on_the_same_episode():
    options = {"episodes": 6, "battery_j": 2e-5, "weights": [9, 1, 1]}
    rows = evaluate("weights", agents=["equal", "inverse"], **options).episodes
    lifetime = rows.pivot(index="episode", columns="agent", values="lifetime")
    gain = rows[rows["agent"] == "inverse"]["lifetime_gain"]
    np.testing.assert_array_equal(gain, lifetime["inverse"] / lifetime["equal"])
    driven = evaluate("joint", "lifetime", weight_policy="inverse", **options).episodes
    np.testing.assert_array_equal(driven["lifetime_gain"], gain)


def test_truncated_episodes_are_flagged_and_never_deaths():
    result = evaluate("weights", agents="equal", episodes=20, subframes=60, battery_j=2e-5)
    cut = result.episodes[result.episodes["truncated"]]
    assert 0 < len(cut) < 20
    assert (cut["lifetime"] == 60).all()
    assert sum(result.first_dead["equal"].values()) == 20 - len(cut)
    assert f"{len(cut)} of 20 episodes were truncated" in result.notes[0]


@pytest.mark.slow
def test_the_command_prints_only_json_and_writes_its_files(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    arguments = (
        "--task joint --scenario lifetime --set primaries=3 --set weights=2,1,1 "
        "--agent reference --agent mine:Sampler --episodes 4 --json --out r"
    )
    done = wsp("evaluate", *arguments.split(), cwd=tmp_path)
    printed = json.loads(done.stdout)
    assert printed["agents"]["reference"]["gap_db"] == {"mean": 0, "low": 0, "high": 0}
    assert printed["agents"]["mine:Sampler"]["gap_db"]["low"] > 10
    assert (printed["version"], printed["scenario"]["weights"]) == (1, [2, 1, 1])
    assert json.loads((tmp_path / "r/results.json").read_text()) == printed
    means = pd.read_csv(tmp_path / "r/episodes.csv").groupby("agent")["regret_db"].mean()
    assert means["reference"] == pytest.approx(printed["agents"]["reference"]["regret_db"]["mean"])
    drawn = {path.stem for path in (tmp_path / "r").glob("*.png")}
    assert drawn == {"scores", "survival", "batteries", "gap_db_distribution"}


def test_an_agents_label_stays_text(tmp_path, capsys):
    label = r"=SUM(1)[bold]$\x$"
    result = evaluate("weights", agents={label: "equal"}, episodes=1, battery_j=1e-12, bound=True)
    result.save(tmp_path)
    print_scores(result)
    assert pd.read_csv(tmp_path / "episodes.csv")["agent"][0] == "'" + label
    assert label in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("evaluate --task jiont", "Did you mean 'joint'"),
        ("evaluate --set primarys=2", "Did you mean 'primaries'"),
        ("evaluate --set primaries", "KEY=VALUE"),
        ("evaluate --scenario missing.toml", "missing.toml"),
        ("scenarios netwrk", "Did you mean 'network'"),
    ],
)
def test_bad_input_exits_with_2_and_no_traceback(arguments, message):
    done = wsp(*arguments.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "wsp_experiments", "--help"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"torch", "numba", "matplotlib", "pandas"}
