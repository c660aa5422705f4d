"""A harvest reaches scores, runs, mixes, datasets and sweeps."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest

from wsp_agents import make_agent
from wsp_agents.baselines.tuning import make_pilot
from wsp_agents.datasets import record_dataset
from wsp_agents.training import read_run, train
from wsp_agents.training.mixes import varied
from wsp_agents.transfer import TransferWarning, scenario_differences
from wsp_env import InputError, load_scenario
from wsp_env.toolkit import Codings
from wsp_experiments import evaluate
from wsp_experiments.sweeps.api import run_sweep

MODEL = f"{__name__}:Steady"
SMALL = {"primaries": 2, "secondaries": 2, "battery_j": 2e-5, "subframes": 150}


class Steady:
    def episode(self, scenario, rng):
        return np.full(scenario.subframes, 2e-4)


@pytest.fixture
def sun(tmp_path):
    (tmp_path / "sun.csv").write_text("harvest_w\n" + "2e-4\n" * 150)
    return tmp_path / "sun.csv"


def test_a_model_a_file_and_a_constant_with_one_harvest_score_alike(sun):
    forms = {"energy.harvest_w": 2e-4}, {"harvest": MODEL}, {"energy.harvest_w.file": sun}, {}
    constant, model, measured, none = (
        evaluate("weights", agents="inverse", episodes=3, bound=True, **SMALL, **form)
        for form in forms
    )
    assert constant.episodes.equals(model.episodes)
    assert constant.episodes.equals(measured.episodes)
    assert constant.episodes["lifetime"].sum() > none.episodes["lifetime"].sum()
    assert model.settings["harvest"] == MODEL
    assert "energy.harvest_w.train_share" in " ".join(measured.notes)


def test_a_shipped_agent_plays_a_harvest_by_name_as_a_transfer():
    env = gym.make("wsp/Weights-v1", energy={"harvest_w": 1e-4})
    with pytest.raises(InputError, match="harvest_w"):
        make_agent("ppo", env)
    with pytest.warns(TransferWarning, match="energy.harvest_w"):
        agent = make_agent("ppo:weights-varied", env)
    assert agent.predict(env.reset(seed=0)[0])[0] in env.action_space


def test_a_rule_can_tune_itself_beside_a_users_harvest_model():
    env = gym.make("wsp/Joint-v0", harvest=MODEL, **SMALL).unwrapped
    assert make_pilot(env).reset(seed=0)[0][0] in env.observation_space


def test_a_copy_of_a_harvest_file_is_no_transfer(sun):
    own, copy = (
        Codings("weights", load_scenario("lifetime", energy={"harvest_w": {"file": path}}))
        for path in (sun, shutil.copy(sun, sun.with_name("copy.csv")))
    )
    assert not scenario_differences(own.task, own.scenario.to_dict(), copy.scenario)
    sun.write_text("harvest_w\n1\n")
    assert scenario_differences(own.task, own.scenario.to_dict(), copy.scenario)


@pytest.mark.parametrize("task", ["wsp/Weights-v1", "wsp/Joint-v1"])
@pytest.mark.parametrize("harvest", [[1e-4, 0, 0], {"mean_w": [1e-4] * 6}, {"mean_w": 1e-4}, None])
def test_the_built_in_mix_keeps_the_harvest(task, harvest, sun):
    given = load_scenario("lifetime", **SMALL, energy={"harvest_w": harvest or {"file": sun}})
    rng = np.random.default_rng(0)
    for drawn in [varied(rng, Codings(task, given)) for _ in range(12)]:
        assert drawn.energy.harvest_w == given.energy.harvest_w
        assert drawn.has_batteries
        assert harvest or drawn.subframes <= 150


@pytest.mark.slow
@pytest.mark.parametrize("mix", [None, "varied"])
def test_a_run_records_its_harvest_model_and_resumes_with_it(tmp_path, mix):
    train("weights", steps=1, out=tmp_path, harvest=MODEL, mix=mix, scorings=1, **SMALL)
    assert train(out=tmp_path, resume=True).harvest == MODEL
    same, other = (
        " ".join(evaluate("weights", agents=str(tmp_path), episodes=2, **SMALL, **more).notes)
        for more in ({"harvest": MODEL}, {})
    )
    assert "transfer" not in same
    assert f"harvest = {MODEL} (here None)" in other


@pytest.mark.slow
def test_a_dataset_recovers_its_harvest_model(tmp_path):
    options = SMALL | {"harvest": MODEL, "folder": tmp_path}
    dataset = record_dataset("sun-v0", "weights", agent="inverse", episodes=1, **options)
    env, episode = dataset.recover_environment(), dataset[0]
    env.reset(seed=0)
    np.testing.assert_array_equal(env.step(episode.actions[0])[0], episode.observations[1])
    np.testing.assert_allclose(env.unwrapped.last_subframe.harvest_j, 2e-7)


@pytest.mark.slow
def test_a_sweep_carries_its_harvest_file_and_notices_a_change(tmp_path, sun):
    (tmp_path / "site.toml").write_text(
        'base = "pair"\nbattery_j = 2e-5\nsubframes = 20\nenergy.harvest_w.file = "sun.csv"'
    )
    grid = 'tasks = "weights"\nscenarios = "site.toml"\nepisodes = 2\n'
    (path := tmp_path / "sweep.toml").write_text(grid + 'algorithms = "ppo"\ntraining.steps = 1')
    assert run_sweep(path, tmp_path / "trained", workers=1).failures == {}
    (run,) = tmp_path.glob("trained/cells/*/run")
    assert read_run(run).scenario["energy"]["harvest_w"]["file"] == str(sun)
    path.write_text(grid + 'agents = "equal"')
    for watts in (0, 1):
        sun.write_text("harvest_w\n" + f"{watts}\n" * 20)
        assert run_sweep(path, tmp_path / "out", workers=1).failures == {}
    cells = [json.loads(p.read_text())["cell"] for p in tmp_path.glob("out/cells/*/result.json")]
    assert len({cell["files"][".wsp-cell/harvest"] for cell in cells}) == 2
