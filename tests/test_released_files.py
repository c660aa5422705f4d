"""Files that a release wrote still open whole, and act and score as they did."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec

from releases.episodes import IDS
from releases.record import MODELS, behaviour
from wsp_agents import make_agent
from wsp_agents.training import read_run, train
from wsp_env import load_scenario
from wsp_experiments import vary
from wsp_experiments.cli import main

RELEASE = Path(__file__).with_name("stored") / "0.1.0"


def stored_json(name):
    return json.loads((RELEASE / name).read_text())


def assert_holds(found, stored):
    """Everything stored is found again. A later release may add keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(found[key], value)
    else:
        assert found == stored


@pytest.mark.parametrize("model", MODELS)
def test_a_model_acts_and_scores_as_it_did(model):
    found, recorded = behaviour(RELEASE, model), stored_json("models.json")[model]
    np.testing.assert_allclose(found["action"], recorded["action"], atol=1e-5)
    # Rounding in torch can move a power to the next level.
    np.testing.assert_allclose(found["regret_db"], recorded["regret_db"], atol=0.1)


def test_stable_baselines3_loads_a_shared_policy_and_trains_it_further():
    from stable_baselines3 import PPO

    from wsp_agents.sb3 import SharedPolicy

    env = gym.make("wsp/Joint-v1", primaries=2, secondaries=2, subframes=5)
    model = PPO.load(RELEASE / "shared-policy.zip", env, n_epochs=1)
    observation, _ = env.reset(seed=0)
    before, _ = model.predict(observation, deterministic=True)
    assert type(model.policy) is SharedPolicy
    recorded = stored_json("models.json")["shared-policy.zip"]["action"]
    np.testing.assert_allclose(before, recorded, atol=1e-5)
    assert (model.learn(64).predict(observation, deterministic=True)[0] != before).any()


@pytest.mark.parametrize("name", ["run", "mixed-run"])
def test_a_version_2_run_opens_whole(name):
    stored = stored_json(f"{name}/run.json")
    assert stored.pop("version") == 2
    assert_holds(read_run(RELEASE / name).model_dump(mode="json"), stored)
    assert load_scenario(RELEASE / name / "scenario.toml") == load_scenario(stored["scenario"])


@pytest.mark.parametrize("name", ["run", "mixed-run"])
def test_a_version_2_run_resumes(name, tmp_path):
    folder = shutil.copytree(RELEASE / name, tmp_path / name)
    before = read_run(folder)
    after = train(before.task, out=folder, steps=2 * before.steps_done, resume=True, scorings=1)
    assert after.steps_done >= 2 * before.steps_done
    assert after.curve[: len(before.curve)] == before.curve
    assert (after.env_id, after.reward, after.mix) == (before.env_id, before.reward, before.mix)
    assert read_run(folder) == after


def test_varied_results_are_redrawn_with_their_numbers(tmp_path, monkeypatch):
    command = ["plot", str(RELEASE / "varied"), "--metric", "wsp_w", "--out", str(tmp_path)]
    monkeypatch.setattr("sys.argv", ["wsp", *command])
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code == 0
    drawn = pd.read_csv(tmp_path / "wsp_w_vs_secondaries.csv")
    stored = pd.read_csv(RELEASE / "varied/vary.csv").query("metric == 'wsp_w'")
    both = stored.merge(drawn, on=["secondaries", "agent"], suffixes=("", "_drawn"))
    assert len(both) == 4
    for column in ("mean", "low", "high"):
        np.testing.assert_allclose(both[f"{column}_drawn"], both[column])


def test_varied_results_are_scored_again_from_their_scenario():
    scenario = stored_json("varied/vary.json")["results"][0]["scenario"]
    again = vary("secondaries", [2, 3], "joint", scenario, ["reference", "greedy"], episodes=3)
    stored = pd.read_csv(RELEASE / "varied/vary_episodes.csv")
    pd.testing.assert_frame_equal(
        again.episodes[stored.columns], stored, check_dtype=False, rtol=1e-6, atol=1e-12
    )


def test_a_dataset_replays_in_the_environment_that_it_recovers(tmp_path, monkeypatch):
    import minari

    folder = shutil.copytree(RELEASE / "datasets", tmp_path / "datasets")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(folder))
    dataset = minari.load_dataset("wsp/stale/margin-v0")
    assert (dataset.total_episodes, dataset.total_steps) == (2, 10)
    env = dataset.recover_environment()
    agent = make_agent("margin:3", env)
    for index, episode in enumerate(dataset):
        first, _ = env.reset(seed=0, options={"episode": index})
        observations, rewards, terminations, truncations, infos = zip(
            *map(env.step, episode.actions), strict=True
        )
        observations = np.array([first, *observations])
        np.testing.assert_allclose(observations, episode.observations, atol=1e-5)
        np.testing.assert_allclose(agent.predict(observations[:-1])[0], episode.actions, atol=1e-5)
        np.testing.assert_allclose(rewards, episode.rewards, atol=1e-6)
        np.testing.assert_array_equal(terminations, episode.terminations)
        np.testing.assert_array_equal(truncations, episode.truncations)
        for key, values in episode.infos.items():
            np.testing.assert_allclose([info[key] for info in infos], values[1:], rtol=1e-6)
    scored = gym.make("wsp/Allocation-v1", scenario="stale", subframes=5, stream="evaluate")
    recovered = dataset.recover_environment(eval_env=True)
    np.testing.assert_array_equal(recovered.reset(seed=0)[0], scored.reset(seed=0)[0])


@pytest.mark.parametrize(("stream", "rows"), [("train", slice(18)), ("evaluate", slice(18, 30))])
def test_a_trace_replays_its_own_rows_after_it_has_moved(stream, rows, tmp_path):
    for name in ("trace.toml", "trace.gains.npy"):
        shutil.copy(RELEASE / name, tmp_path)
    env = gym.make("wsp/Joint-v0", scenario=tmp_path / "trace.toml", stream=stream)
    env.reset(seed=0)
    played = []
    for _ in range(10):
        truncated = env.step(np.zeros(env.action_space.shape))[3]
        played.append(env.unwrapped.last_subframe.gain_to_noise)
    assert truncated
    gains = np.load(RELEASE / "trace.gains.npy")[rows]
    assert any(np.allclose(played, gains[i : i + 10], rtol=1e-5) for i in range(len(gains) - 9))


@pytest.mark.parametrize("name", IDS)
def test_a_stored_spec_makes_its_environment(name):
    spec = EnvSpec.from_json(json.dumps(stored_json("specs.json")[name]))
    expected, _ = gym.make(f"wsp/{name}", primaries=2).reset(seed=0)
    np.testing.assert_array_equal(gym.make(spec).reset(seed=0)[0], expected)
    np.testing.assert_array_equal(gym.make_vec(spec, 2).reset(seed=0)[0][0], expected)
