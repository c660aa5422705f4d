"""Minari datasets, read back by Minari."""

import os
import subprocess
import sys

import gymnasium as gym
import minari
import numpy as np
import pytest
from minari.namespace import list_local_namespaces

from wsp_agents.datasets import record_dataset, recording
from wsp_env import InputError, Radio, load_scenario
from wsp_experiments import evaluate


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    return tmp_path / "minari"


class Sloppy:
    """Answers in one reused float64 array, beyond the bounds, and fails when its time is up."""

    def __init__(self, steps=1000):
        self.action, self.rng, self.steps = np.zeros(4), np.random.default_rng(0), steps

    def predict(self, observation, deterministic):
        self.steps -= 1
        self.action[:] = self.rng.uniform(-2, 2, 4) if self.steps >= 0 else np.nan
        return self.action, None


@pytest.mark.parametrize(
    ("task", "options"),
    [
        ("allocation", {"agent": Sloppy(), "reward": "graded"}),
        ("matching", {"agent": "greedy", "action_type": "discrete"}),
        ("joint", {"agent": "random", "scenario": "lpwan", "weight_policy": "inverse"}),
        ("rates", {"agent": "random", "subframes_per_frame": 4, "primaries": 2}),
        ("weights", {"agent": "inverse", "battery_j": [1e-6, "mains", 1e-6]}),
    ],
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_the_recovered_environment_replays_every_step(task, options, monkeypatch):
    monkeypatch.setattr(recording, "_STEPS_IN_MEMORY", 15)
    record_dataset("wsp/test/some-v0", task, episodes=3, seed=7, subframes=10, **options)
    dataset = minari.load_dataset("wsp/test/some-v0")
    env = dataset.recover_environment()
    assert dataset.total_episodes == 3
    assert dataset.total_steps == sum(map(len, dataset))
    for episode, noted in zip(dataset, dataset.storage.get_episode_metadata(range(3)), strict=True):
        assert noted["options"] == {"episode": episode.id}
        observation, _ = env.reset(seed=noted["seed"], options=noted["options"])
        np.testing.assert_array_equal(observation, episode.observations[0])
        for t, action in enumerate(episode.actions):
            assert dataset.action_space.contains(action)
            observation, *results, info = env.step(action)
            np.testing.assert_array_equal(observation, episode.observations[t + 1])
            results[2] &= not results[1]  # the time limit also marks a death in the last subframe
            assert results == [episode.rewards[t], episode.terminations[t], episode.truncations[t]]
            assert info == {key: values[t + 1] for key, values in episode.infos.items()}
        assert episode.terminations[-1] or episode.truncations[-1]


def test_episodes_are_those_of_training_and_the_evaluation_environment_has_others():
    dataset = record_dataset("some-v0", episodes=2, subframes=5)
    scored = evaluate(episodes=2, stream="train", subframes=5).episodes["wsp_w"]
    assert [e.infos["wsp"][1:].mean() for e in dataset] == pytest.approx(scored.tolist())
    unseen, _ = dataset.recover_environment(eval_env=True).reset(seed=0)
    assert (unseen != dataset[0].observations[0]).any()


def test_a_failed_recording_leaves_nothing_and_an_existing_dataset_is_kept(root):
    with pytest.raises(InputError, match="finite"):
        record_dataset("wsp/some-v0", agent=Sloppy(steps=7), subframes=5)
    assert list(root.iterdir()) == []
    assert os.environ["MINARI_DATASETS_PATH"] == str(root)
    record_dataset("wsp/some-v0", episodes=1, subframes=5)
    with pytest.raises(InputError, match="exists"):
        record_dataset("wsp/some-v0", episodes=2)
    assert minari.list_local_datasets()["wsp/some-v0"]["total_steps"] == 5
    assert list_local_namespaces() == ["wsp"]


@pytest.mark.parametrize("name", ["no-version", "../outside-v0", "/absolute/name-v0", "a b-v0", ""])
def test_a_bad_id_is_refused(name):
    with pytest.raises(InputError, match="not a Minari id"):
        record_dataset(name)


def test_minaris_folder_may_be_a_relative_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", "here")
    record_dataset("some-v0", episodes=1, subframes=2)
    assert minari.load_dataset("some-v0").total_steps == 2


def test_arguments_that_json_cannot_hold_are_refused():
    with pytest.raises(InputError, match="module:factory"):
        record_dataset("some-v0", reward=lambda s: s.wsp)


@pytest.mark.slow
def test_the_command_writes_a_dataset_that_minari_alone_can_open(tmp_path, monkeypatch):
    command = "record wsp/cli-v0 --task joint --set primaries=2 --set subframes=4 --episodes 2"
    wsp = [sys.executable, "-m", "wsp_experiments", *command.split(), "--out", "data"]
    run = subprocess.run(wsp, cwd=tmp_path, capture_output=True, text=True)
    assert "2 episodes, 8 steps" in run.stdout, run.stderr
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "data"))
    script = "import minari; print(minari.load_dataset('wsp/cli-v0').recover_environment().action_space.shape)"  # noqa: E501
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout == "(40,)\n", run.stderr


@pytest.mark.filterwarnings("ignore:.*is set to None")
@pytest.mark.parametrize("form", ["path", "scenario", "objects in overrides"])
def test_a_dataset_from_minaris_own_collector_recovers_its_environment(form, tmp_path):
    scenario, file = load_scenario("stale", subframes=3, qos_primary=2), tmp_path / "mine.toml"
    file.write_text(scenario.to_toml())
    options = {
        "path": {"scenario": file, "qos_secondary": 1},
        "scenario": {"scenario": scenario},
        "objects in overrides": {"subframes": np.int64(3), "radio": Radio(p_max_dbm=20)},
    }[form]
    env = minari.DataCollector(gym.make("wsp/Allocation-v1", reward="cost", **options))
    env.reset(seed=4)
    rewards = [env.step(np.zeros(4, np.float32))[1] for _ in range(3)]
    env.create_dataset("mine-v0")
    file.unlink()
    recovered = minari.load_dataset("mine-v0").recover_environment()
    assert recovered.unwrapped.scenario == env.unwrapped.scenario
    recovered.reset(seed=4)
    assert [recovered.step(np.zeros(4, np.float32))[1] for _ in range(3)] == rewards
