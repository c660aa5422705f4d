"""`score_suite` and `wsp suite`, on the real suites with a few episodes."""

import json
import shlex
import shutil
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch
from stable_baselines3 import PPO

from wsp_agents.shipped import shipped_seeds
from wsp_env import InputError, lifetime_bound, load_scenario
from wsp_experiments import evaluate, find_suite, score_suite
from wsp_experiments.cli.options import parse_overrides
from wsp_experiments.suites.definitions import SUITES
from wsp_experiments.suites.sparse_multipath import SparseMultipath

STORED = Path(__file__).parents[2] / "stored" / "suite-v1"


def shortened(name, episodes=4, kept=slice(None)):
    suite = find_suite(name)
    return replace(
        suite, settings=tuple(replace(s, episodes=episodes) for s in suite.settings[kept])
    )


@pytest.fixture
def small(monkeypatch):
    """Matching's suite is short, under its own name."""
    monkeypatch.setitem(SUITES, "matching-v1", shortened("matching-v1"))


@pytest.fixture
def runs(tmp_path):
    """Three training seeds in runs/seed0 to runs/seed2."""
    for seed, folder in enumerate(shipped_seeds("matching-varied").values()):
        shutil.copytree(folder, tmp_path / f"runs/seed{seed}", ignore=lambda *_: ["seed1", "seed2"])
    return tmp_path / "runs"


class Zero:
    def __init__(self, size):
        self.size = size

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return np.zeros((*np.shape(observation)[:-1], self.size(np.shape(observation)[-1]))), None


def test_each_metric_is_that_of_evaluate_and_each_score_lies_between_the_anchors():
    suite = shortened("rates-v1", kept=slice(2, 4))
    result = score_suite(suite, ["reference", "random", "threshold"])
    for setting in suite.settings:
        agents = ["random", "reference", "threshold"]
        direct = evaluate("rates", setting.scenario, agents, 4, setting.seed).agents
        own, zero, rule = (direct[name]["gap_db"]["mean"] for name in agents)
        found = result.agents["random"]["settings"][setting.name]
        assert found["gap_db"]["mean"] == pytest.approx(own)
        assert found["score"]["mean"] == pytest.approx((own - zero) / (rule - zero))
        bound = result.to_dict()["settings"][setting.name]["bound"]
        assert bound == pytest.approx(rule - direct["threshold"]["regret_db"]["mean"])
    assert result.agents["reference"]["score"]["mean"] == pytest.approx(0, abs=1e-6)
    assert result.agents["threshold"]["score"] == {"mean": 1, "low": 1, "high": 1}
    assert not result.to_dict()["frozen"]
    assert "not a frozen suite" in repr(result)


def test_a_users_zeros_play_the_newest_id_and_score_0():
    suite = shortened("allocation-v1", kept=slice(1))
    result = score_suite(suite, {"zeros": Zero(lambda _: 4)})
    assert set(result.agents["zeros"]["score"].values()) == {0}
    assert result.agents["zeros"]["settings"]["pair"]["outage_rate"] == 0  # -v0's zeros fail


@pytest.mark.slow
def test_the_lifetime_bound_is_a_gain_over_equal_weights_on_the_same_episodes():
    suite = shortened("weights-v1", 3, slice(1))
    result, seed = score_suite(suite, "inverse"), suite.settings[0].seed
    equal = evaluate("weights", agents="equal", episodes=3, seed=seed).episodes["lifetime"]
    bounds = [lifetime_bound("lifetime", seed, e, stream="evaluate").subframes for e in range(3)]
    bound = result.to_dict()["settings"]["lifetime"]["bound"]
    assert bound == pytest.approx((bounds / equal).mean())
    assert 0 < result.agents["inverse"]["score"]["mean"] < 1
    unclipped = evaluate("weights", agents="adaptive", episodes=3, seed=seed).agents["adaptive"]
    found = result.agents["adaptive"]["settings"]["lifetime"]["lifetime_gain"]
    assert found["mean"] == pytest.approx(unclipped["lifetime_gain"]["mean"])


@pytest.mark.slow
def test_an_agent_that_cannot_reach_the_target_outage_is_scored_at_full_power():
    suite = replace(shortened("margins-v1", 40, slice(1)), rule="margin")
    result = score_suite(suite, "random")
    found = result.agents["random"]["settings"]["mobile"]
    assert found["wsp_at_outage_dbm"]["mean"] == pytest.approx(23)
    assert any("random: it cannot reach the target outage" in note for note in result.notes)


@pytest.mark.slow
def test_a_rule_is_not_said_to_miss_a_target_outage_that_its_dial_meets():
    suite = replace(shortened("margins-v1", 20, slice(5, 6)), rule="margin")
    setting = suite.settings[0]
    with pytest.warns(UserWarning, match="no effect"):
        alone = evaluate("margins", setting.scenario, "olla", 2, channel=setting.channel)
    assert "may miss that target" in " ".join(alone.notes)
    assert "may miss that target" not in " ".join(score_suite(suite, "olla").notes)


@pytest.mark.parametrize("kind", ["stable-baselines3", "torch"])
def test_a_model_of_one_size_is_scored_where_it_fits_and_marked_as_partial(kind):
    env, suite = gym.make("wsp/Matching-v1"), shortened("matching-v1")
    sizes = env.observation_space.shape[0], env.action_space.shape[0]
    model = torch.nn.Linear(*sizes) if kind == "torch" else PPO("MlpPolicy", env, seed=0)
    result = score_suite(suite, {"mine": model, "greedy": "greedy"})
    found = result.agents["mine"]
    assert found["partial"]
    assert list(found["settings"]) == ["network", "urban", "coarse", "cost231"]
    assert not result.agents["greedy"]["partial"]
    assert any("cannot play lpwan, crowded" in note for note in result.notes)
    assert repr(result).index("action 0 ") < repr(result).index("mine (partial: 4 of 6)")


def test_loading_pickles_is_warned_of_but_is_no_note_under_the_table(tmp_path):
    PPO("MlpPolicy", gym.make("wsp/Matching-v1"), seed=0).save(tmp_path / "mine.zip")
    with pytest.warns(UserWarning, match=r"mine\.zip loads pickles"):
        result = score_suite(shortened("matching-v1", 2, slice(1)), tmp_path / "mine.zip")
    assert result.notes == []


def test_a_failure_in_the_middle_of_an_episode_is_no_misfit():
    class Fragile(Zero):
        calls = 0

        def predict(self, *arguments, **options):
            self.calls += 1
            if self.calls == 150:
                raise ZeroDivisionError
            return super().predict(*arguments, **options)

    with pytest.raises(ZeroDivisionError):
        score_suite(shortened("matching-v1"), Fragile(lambda _: 16))


def test_runs_go_from_folders_to_tables_in_one_command(wsp, small, runs):
    (runs / "seed0.log").write_text("not an agent")
    record = json.loads(wsp("suite matching-v1 --agent ours=runs/seed* --agent ppo --json --out o"))
    ours, shipped = record["agents"]["ours"], record["agents"]["ppo"]
    assert ours["runs"] == [str(Path("runs", f"seed{seed}")) for seed in range(3)]
    assert ours["score"] == shipped["score"]
    assert ours["score"]["low"] < ours["score"]["mean"] < ours["score"]["high"]
    assert record["notes"] == []
    assert record == json.loads(Path("o/suite.json").read_text("utf-8"))
    rows = pd.read_csv("o/suite_episodes.csv").query("agent == 'ours' and setting == 'urban'")
    assert rows["regret_db"].mean() == pytest.approx(ours["settings"]["urban"]["regret_db"]["mean"])
    for name in ("suite.md", "suite.tex"):
        assert "[{low:.3f}, {high:.3f}]".format(**ours["score"]) in Path("o", name).read_text(
            "utf-8"
        )
    assert Path("o/suite.png").stat().st_size


def test_runs_that_are_no_independent_seeds_or_saw_a_held_out_setting_are_noted(runs):
    suite = shortened("matching-v1", 2, slice(4, 5))
    shutil.copytree(runs / "seed0", runs / "seed3")
    (runs / "seed4").mkdir()
    notes = "\n".join(score_suite(suite, {"ours": runs / "seed*"}).notes)
    assert "same training seed" in notes
    assert "play exactly alike" in notes
    assert "hold no agent" in notes
    record = json.loads((runs / "seed3/run.json").read_text("utf-8"))
    record |= {"scenario": suite.settings[0].scenario.to_dict(), "steps_done": 5}
    (runs / "seed3/run.json").write_text(json.dumps(record))
    notes = "\n".join(score_suite(suite, {"ours": runs / "seed[03]"}).notes)
    assert "trained on coarse" in notes
    assert "has not finished" in notes
    assert "differ in more than their seed: scenario.radio" in notes


def test_an_equals_sign_in_a_path_makes_no_label(runs, monkeypatch):
    monkeypatch.chdir(runs.parent)
    runs.rename("lr=0.1")
    result = score_suite(
        shortened("matching-v1", 2, slice(1)), ["lr=0.1/seed*", "a=b=lr=0.1/seed1"]
    )
    assert [len(result.agents[label]["runs"]) for label in ("lr=0.1/seed*", "a=b")] == [3, 1]


def test_a_bad_agent_is_named_before_any_other_plays(runs):
    (runs / "seed2/weights.npz").write_text("damaged")
    untouched = Zero(lambda _: pytest.fail("It was played."))
    with pytest.raises(InputError, match="seed2"):
        score_suite("matching-v1", {"first": untouched, "ours": runs / "seed*"})
    with pytest.raises(InputError, match=r"holds several runs.*\*"):
        score_suite("matching-v1", runs)


def test_a_label_stays_text(tmp_path):
    label = "=<b>a|b</b> $x_1$ 100%"
    result = score_suite(shortened("matching-v1", 2, slice(1)), {label: "greedy"})
    result.save(tmp_path)
    assert "<b>" not in (tmp_path / "suite.md").read_text("utf-8") + result._repr_html_()
    assert r"\$x\_1\$ 100\%" in (tmp_path / "suite.tex").read_text("utf-8")
    for name in ("suite.csv", "suite_episodes.csv"):
        assert f"'{label}" in (tmp_path / name).read_text("utf-8")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("suite matching --agent greedy", "Did you mean 'matching-v1'"),
        ("suite --agent greedy", "Name the suite"),
        ("suite matching-v1 --out o", "Name a suite and an --agent"),
        ("suite matching-v1 --agent gredy", "Did you mean 'greedy'"),
        ("suite matching-v1 --agent threshold", "chooses no matching"),
        ("suite matching-v1 --agent ours=none*", "matches no run"),
        ("suite matching-v1 --agent runs/a runs/b", "put it in quotes"),
        ("suite matching-v1 --agent ours=", "LABEL=AGENT"),
        ("suite matching-v1 --agent a=greedy --agent a=greedy", "named twice"),
        ("suite matching-v1 --agent reference=greedy", "Choose another label"),
        ("suite matching-v1 --agent ppo:matching-varied/seed7", "training seed"),
    ],
)
def test_bad_input_is_refused(wsp, small, command, message):
    assert message in wsp(command, status=2)


def test_the_listed_options_give_each_setting(wsp):
    assert list(json.loads(wsp("suite --json"))) == list(SUITES)
    for name, suite in SUITES.items():
        assert name in wsp("suite")
        lines = [line for line in wsp(f"suite {name}").splitlines() if "--scenario" in line]
        for line, setting in zip(lines, suite.settings, strict=True):
            words = shlex.split(line)
            changes = [text for key, text in pairwise(words) if key == "--set"]
            assert load_scenario(words[1], **parse_overrides(changes)) == setting.scenario


def test_a_stored_result_of_version_1_is_drawn_again_with_other_labels(wsp):
    wsp(f"plot {STORED} --agent ppo=Ours --out again")
    score = json.loads((STORED / "suite.json").read_text("utf-8"))["agents"]["ppo"]["score"]
    page = Path("again/suite.md").read_text("utf-8")
    assert f"| Ours | 3 | {score['mean']:.3f} [" in page
    assert "greedy" not in page
    assert "| reference (rule) | 1 | **1.000**" in page


def test_the_sparse_channel_has_its_mean_gains_and_lighter_tails_than_rayleigh():
    scenario, rng = load_scenario("mobile", primaries=2, secondaries=2), np.random.default_rng(0)
    draws = [SparseMultipath().episode(scenario, rng) for _ in range(200)]
    fading = np.array([gains / mean for mean, gains in draws])
    assert fading.mean() == pytest.approx(1, abs=0.02)
    assert (fading**2).mean() == pytest.approx(2 - (0.6**2 + 0.25**2 + 0.15**2), abs=0.06)
