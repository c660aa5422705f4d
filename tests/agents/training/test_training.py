"""`train`, and the folder that it writes."""

import json
import shutil
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from helpers import ALL_IDS
from wsp_agents import make_agent
from wsp_agents.training import load_agent, loop, read_run, train
from wsp_agents.training.settings import ALGORITHMS
from wsp_env import InputError, errors, load_scenario
from wsp_experiments import evaluate

SMALL = {"primaries": 2, "secondaries": 3, "subframes": 6}
QUICK = {"steps": 256, "scorings": 2, "hyperparameters": {"width": 16, "depth": 2}}


class Steady:
    """A channel that never fades."""

    def reset(self, scenario, rng):
        self.gains = 10 ** rng.uniform(6, 8, (scenario.primaries, scenario.secondaries, 4))
        self.gains[..., 0] = self.gains[:, :1, 0]
        return self.gains

    def step(self, rng):
        return self.gains


def weights(folder):
    with np.load(folder / "weights.npz", allow_pickle=False) as stored:
        return np.concatenate([stored[name].ravel() for name in stored])


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def interrupt_after(steps):
    def progress(phase, done, run):
        if done >= steps:
            raise KeyboardInterrupt

    return progress


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    train("joint", out=folder, **QUICK, **SMALL)
    return folder


@pytest.fixture
def run(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "moved")


@pytest.mark.parametrize(
    ("task", "algo"),
    [
        *((env_id, algo) for env_id in ALL_IDS for algo in ("ppo", "td3")),
        *((task, "dqn") for task in ("allocation", "matching", "rates")),
        *(("joint", algo) for algo in ("a2c", "sac", "ddpg")),
    ],
)
def test_the_saved_agent_scores_what_the_curve_says(task, algo, tmp_path):
    run = train(task, algo=algo, out=tmp_path, imitate=100 * (algo != "dqn"), **QUICK, **SMALL)
    start, middle, end = (point["steps"] for point in run.curve)
    size = run.settings.steps_per_update  # steps are rounded up to whole updates
    assert (start, 0 <= middle - 128 < size, 0 <= end - 256 < size) == (0, True, True)
    scored = evaluate(
        task, run.scenario, {"it": str(tmp_path)}, run.scoring_episodes, stream="tune"
    )
    for metric in run.curve[-1].keys() - {"steps", "reference_lifetime"}:
        assert scored.episodes[metric].mean() == pytest.approx(run.curve[-1][metric])


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_the_saved_agent_is_the_policy_that_the_algorithm_trained(algo, tmp_path, monkeypatch):
    models, make_model = [], loop.make_model
    monkeypatch.setattr(loop, "make_model", lambda *a: models.append(make_model(*a)) or models[0])
    train(algo=algo, out=tmp_path, **QUICK, **SMALL)
    action_type = ALGORITHMS[algo].action_type
    env = gym.make_vec("wsp/Allocation-v1", 64, action_type=action_type, **SMALL)
    observations, _ = env.reset(seed=0)
    wanted, _ = models[0].predict(observations, deterministic=True)
    assert wanted.std(axis=0).min() > 0
    found, _ = make_agent(tmp_path, env).predict(observations)
    np.testing.assert_allclose(found, wanted, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("algo", ALGORITHMS)
def test_each_algorithm_learns_to_save_power(algo, tmp_path):
    steps = 8000 if ALGORITHMS[algo].replays else 50_000
    first, last = train(algo=algo, steps=steps, out=tmp_path, scorings=1, subframes=10).curve
    assert last["gap_db"] < min(0.8 * first["gap_db"], 2)


@pytest.mark.slow
def test_ppo_learns_to_avoid_outages_in_the_raw_id(tmp_path):
    run = train("wsp/Allocation-v0", steps=50_000, out=tmp_path, scorings=1, subframes=10)
    assert run.curve[-1]["outage_rate"] < run.curve[0]["outage_rate"] / 2


def test_ppo_learns_to_match(tmp_path):
    first, last = train("matching", steps=8000, out=tmp_path, scorings=1, **SMALL).curve
    assert last["gap_db"] < 0.6 * first["gap_db"]


def test_training_that_diverges_says_so_and_keeps_the_last_checkpoint(tmp_path):
    with np.errstate(all="ignore"), pytest.raises(InputError, match="diverged"):
        train(out=tmp_path, reward=lambda s: 1e300, **QUICK, **SMALL)
    assert np.isfinite(weights(tmp_path)).all()


@pytest.mark.slow
def test_imitation_alone_comes_close_to_the_reference(tmp_path):
    run = train(steps=1, imitate=200_000, out=tmp_path, subframes=20)
    assert run.curve[0]["gap_db"] < 2.5


def test_a_seed_gives_one_agent_and_nearby_seeds_share_no_episodes(tmp_path):
    runs = [
        train(seed=seed, out=tmp_path / name, **QUICK, **SMALL)
        for name, seed in {"a": 0, "b": 0, "c": 1}.items()
    ]
    np.testing.assert_array_equal(weights(tmp_path / "a"), weights(tmp_path / "b"))
    assert not np.array_equal(weights(tmp_path / "a"), weights(tmp_path / "c"))
    assert abs(runs[0].first_copy_seeds[0] - runs[2].first_copy_seeds[0]) > 2**20


def test_training_never_touches_the_evaluate_stream(tmp_path, monkeypatch):
    streams, make_vec = [], gym.make_vec

    def spy(*args, **options):
        streams.append(options.get("stream", "train"))
        return make_vec(*args, **options)

    monkeypatch.setattr(gym, "make_vec", spy)
    train(out=tmp_path, imitate=10, **QUICK, **SMALL)
    assert set(streams) == {"train", "tune"}


def test_the_folder_records_the_run(run):
    record = json.loads((run / "run.json").read_text())
    assert load_scenario(record["scenario"]) == load_scenario("network", **SMALL)
    assert load_scenario(run / "scenario.toml") == load_scenario("network", **SMALL)
    assert record["versions"]["torch"].split("+")[0] == torch.__version__.split("+")[0]
    assert (record["version"], record["env_id"]) == (2, "wsp/Joint-v1")
    gaps = [point["gap_db"] for point in record["curve"]]
    assert pd.read_csv(run / "curve.csv")["gap_db"].tolist() == pytest.approx(gaps)
    events = EventAccumulator(str(run / "tensorboard")).Reload()
    assert [event.value for event in events.Scalars("score/gap_db")] == pytest.approx(gaps)
    assert events.Scalars("train/value_loss")


@pytest.mark.slow
def test_a_moved_run_acts_identically_in_a_new_process(finished, run, tmp_path):
    env = gym.make_vec("wsp/Joint-v0", 8, **SMALL)
    wanted, _ = make_agent(str(finished), env).predict(env.reset(seed=1)[0])
    (run / "checkpoint.pt").unlink()
    code = f"""
import gymnasium as gym, numpy as np, sys, wsp_agents
assert "torch" not in sys.modules
env = gym.make_vec("wsp/Joint-v0", 8, **{SMALL})
np.save("actions.npy", wsp_agents.make_agent("moved", env).predict(env.reset(seed=1)[0])[0])
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    np.testing.assert_array_equal(np.load(tmp_path / "actions.npy"), wanted, strict=True)


def test_a_run_on_a_trace_loads_once_the_trace_is_gone(tmp_path):
    gains = 10 ** np.random.default_rng(0).uniform(5, 8, (40, 2, 3, 4))
    gains[::7, 0, 1] = 0
    np.save(tmp_path / "gains.npy", gains)
    trace = {"file": tmp_path / "gains.npy", "train_share": 0.5}
    train("joint", "paper", out=tmp_path / "run", imitate=500, trace=trace, **QUICK, **SMALL)
    trace["file"].unlink()
    env = gym.make("wsp/Joint-v0", **SMALL)
    action, _ = make_agent(tmp_path / "run", env).predict(env.reset(seed=0)[0])
    assert action in env.action_space


@pytest.mark.parametrize(
    "odd",
    [
        {"qos_primary": 0, "qos_secondary": 0},
        {"qos_primary": 900},
        {"weights": (0, 1, 0)},
        {"radio": {"p_min_dbm": 10, "p_max_dbm": 10, "theta_step": 0.3}},
        {"subframes_per_frame": 3, "battery_j": 1e-9},
    ],
)
def test_edge_scenarios_train_to_finite_weights(odd, tmp_path):
    train("joint", out=tmp_path, imitate=500, **QUICK, **SMALL, **odd)
    assert np.isfinite(weights(tmp_path)).all()


@pytest.mark.parametrize(
    "part",
    [{"weight_policy": "inverse"}, {"channel": Steady()}, {"reward": lambda s: -s.outages}],
)
def test_the_environments_options_reach_training(part, tmp_path):
    request = QUICK | SMALL | {"battery_j": 1e-5}
    train(out=tmp_path / "plain", **request)
    run = train(out=tmp_path / "changed", **request, **part)
    assert not np.array_equal(weights(tmp_path / "plain"), weights(tmp_path / "changed"))
    assert getattr(run, *part) in ("inverse", "<Steady>", "<<lambda>>")


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_an_interrupted_run_resumes_from_its_checkpoint(algo, tmp_path, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        train(algo=algo, out=tmp_path, progress=interrupt_after(150), **QUICK, **SMALL)
    before, saved = read_run(tmp_path), torch.load(tmp_path / "checkpoint.pt", weights_only=True)
    assert before.steps_done == 128
    first, follow = [], loop.follow_schedule

    def check(model, settings, progress):
        if not first:
            first.append(progress)
            found = model.get_parameters()
            for name, wanted in saved["parameters"].items():
                torch.testing.assert_close(
                    found[name].get("state", found[name]), wanted.get("state", wanted)
                )
        follow(model, settings, progress)

    monkeypatch.setattr(loop, "follow_schedule", check)
    after = train(out=tmp_path, resume=True, scorings=2)
    assert first == [0.5]
    assert after.curve[:2] == before.curve
    assert after.steps_done == 256
    assert len(set(after.first_copy_seeds)) == 2


def test_resuming_extends_a_finished_run_only_when_asked(run):
    before = weights(run)
    assert train("joint", out=run, resume=True, **QUICK, **SMALL).steps_done == 256
    np.testing.assert_array_equal(weights(run), before)
    assert train(steps=512, out=run, resume=True, scorings=1).steps_done == 512
    assert not np.array_equal(weights(run), before)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({}, "already holds run.json"),
        ({"resume": True, "force": True}, "Choose one"),
        ({"resume": True, "seed": 4}, r"seed = 0 \(here 4\)"),
        ({"resume": True, "primaries": 3}, r"scenario.primaries = 2 \(here 3\)"),
        ({"resume": True, "steps": 10}, "--steps is the total"),
        ({"force": True, "algo": "pop"}, "Did you mean 'ppo'"),
        ({"force": True, "task": "join"}, "Did you mean 'joint'"),
        ({"force": True, "steps": 0}, "steps"),
        ({"force": True, "reward": "scarcity"}, "needs batteries"),
        ({"force": True, "task": "weights", "scenario": "pair"}, "needs batteries"),
        ({"force": True, "channel": "nowhere:make"}, "Cannot import"),
        ({"force": True, "hyperparameters": {"widht": 3}}, "Did you mean 'width'"),
        ({"force": True, "hyperparameters": {"head_start": 0.5}}, "for sac and td3"),
        ({"force": True, "hyperparameters": {"rollout": 10**6}}, "Lower copies, rollout"),
        ({"force": True, "hyperparameters": {"gamma": 2}}, "gamma should be less"),
    ],
)
def test_a_bad_request_names_the_cause_and_loses_nothing(run, request_, message):
    before = contents(run)
    with pytest.raises(InputError, match=message):
        train(out=run, **request_)
    assert contents(run) == before


def test_force_replaces_the_run_and_keeps_other_files(run):
    (run / "notes.txt").write_text("mine")
    train("matching", out=run, force=True, **QUICK, **SMALL)
    assert read_run(run).task == "matching"
    assert (run / "notes.txt").read_text() == "mine"
    assert len(list((run / "tensorboard").iterdir())) == 1


def test_the_wrong_task_or_size_says_what_differs(run):
    with pytest.raises(InputError, match=r"task = joint \(here matching\)"):
        make_agent(run, gym.make("wsp/Matching-v0", **SMALL))
    larger = gym.make("wsp/Joint-v0")
    with pytest.raises(InputError, match=r"primaries = 2 \(here 4\), secondaries = 3 \(here 4\)"):
        load_agent(run, larger, any_size=False)
    observation, _ = larger.reset(seed=0)
    with pytest.warns(UserWarning, match="test of transfer"):
        agent = make_agent(run, larger)
    assert agent.predict(observation)[0] in larger.action_space
    with pytest.raises(InputError, match="has shape"):
        agent.predict(observation[1:])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("run.json", "{", "not the record of a run"),
        ("run.json", '{"version": 1}', "damaged at 'task'"),
        ("run.json", '{"version": 3}', "Upgrade"),
        ("weights.npz", "PK", "missing or damaged"),
    ],
)
def test_a_damaged_folder_names_the_file(run, name, text, message):
    (run / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        make_agent(run, gym.make("wsp/Joint-v0", **SMALL))


def test_a_damaged_checkpoint_is_not_resumed(run):
    (run / "checkpoint.pt").write_text("cut short")
    with pytest.raises(InputError, match=r"checkpoint\.pt is damaged"):
        train(out=run, resume=True)


def test_a_missing_extra_is_named(run, tmp_path, monkeypatch):
    env = gym.make("wsp/Joint-v0", **SMALL)
    monkeypatch.setattr(errors.importlib.util, "find_spec", lambda name: None)
    for attempt in (lambda: train(out=tmp_path / "new"), lambda: make_agent(run, env)):
        with pytest.raises(errors.MissingExtraError, match=r"\[rl\]"):
            attempt()


@pytest.mark.filterwarnings("ignore:.*cannot express")
@pytest.mark.parametrize("task", ["allocation", "matching", "joint", "weights"])
def test_a_trained_agent_plays_either_version(task, tmp_path):
    def costs(name, version, **options):
        env = gym.make_vec(f"wsp/{task.title()}-v{version}", 16, **options)
        agent, (observations, _), found = make_agent(name, env), env.reset(seed=0), []
        for _ in range(5):
            observations, *_, info = env.step(agent.predict(observations)[0])
            found.append(info["cost"])
        return np.array(found)

    train(task, out=tmp_path, **QUICK, **SMALL)
    np.testing.assert_array_equal(costs(tmp_path, 0, **SMALL), costs(tmp_path, 1, **SMALL))
    # The shipped agents learnt in -v0, and now and then decide what -v1 cannot express.
    assert np.isclose(costs("ppo", 0), costs("ppo", 1), rtol=1e-9).mean() > 0.9


def test_a_hyperparameter_that_the_algorithm_does_not_use_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="epochs has no effect in a2c"):
        train(algo="a2c", steps=16, out=tmp_path, hyperparameters={"epochs": 3}, **SMALL)
