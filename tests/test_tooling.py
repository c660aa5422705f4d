"""skrl, MO-Gymnasium, SuperSuit, MLflow and Sionna themselves. `make test-slow` installs them."""

import importlib.util

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from example_runs import run_example
from wsp_agents import adapt
from wsp_env import InputError
from wsp_env.multiagent import parallel_env
from wsp_experiments import evaluate

pytestmark = pytest.mark.slow


def installed(name):
    """A package that is there but cannot be imported fails the test, and does not skip it."""
    if importlib.util.find_spec(name) is None:
        pytest.skip(f"make test-slow runs this apart, with {name}")
    return importlib.import_module(name)


@pytest.mark.filterwarnings("ignore:.*Nothing to render")
def test_skrl_trains_at_its_defaults_on_the_vector_environment(tmp_path, monkeypatch):
    installed("skrl")
    from skrl.agents.torch.ppo import PPO as SkrlPPO
    from skrl.envs.wrappers.torch import wrap_env
    from skrl.memories.torch import RandomMemory
    from skrl.trainers.torch import SequentialTrainer
    from skrl.utils.model_instantiators.torch import deterministic_model, gaussian_model

    monkeypatch.chdir(tmp_path)
    env = wrap_env(gym.make_vec("wsp/Allocation-v1", 32, autoreset_mode="SameStep", subframes=20))
    spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
    network = [{"name": "net", "input": "OBSERVATIONS", "layers": [32], "activations": "tanh"}]
    models = {
        "policy": gaussian_model(**spaces, network=network, output="ACTIONS"),
        "value": deterministic_model(**spaces, network=network, output="ONE"),
    }
    for role, model in models.items():
        model.init_state_dict(role=role)
    agent = SkrlPPO(models=models, memory=RandomMemory(memory_size=16, num_envs=32), **spaces)
    before = [weights.clone() for weights in models["policy"].parameters()]
    SequentialTrainer(env=env, agents=agent, cfg={"timesteps": 48}).train()
    after = list(models["policy"].parameters())
    assert all(
        new.isfinite().all() and not new.equal(old) for old, new in zip(before, after, strict=True)
    )


@pytest.mark.parametrize("env_id", ["wsp/Joint-v1", "wsp/Rates-v0", "wsp/Margins-v0"])
def test_mo_gymnasiums_wrappers_scalarise_the_vector_reward_to_wsp(env_id):
    mo_gym = installed("mo_gymnasium")

    def make():
        return mo_gym.make(env_id, reward="vector", weights=(2, 1, 0.5), subframes=6)

    scenario = make().unwrapped.scenario
    weights = np.append(scenario.node_weights / scenario.subframe_s, 0)
    env = mo_gym.wrappers.LinearReward(mo_gym.wrappers.MORecordEpisodeStatistics(make()), weights)
    vector = mo_gym.wrappers.vector.MOSyncVectorEnv([make] * 2)
    env.reset(seed=0), vector.reset(seed=0)
    total = 0
    for action in np.random.default_rng(0).uniform(-1, 1, (6, *env.action_space.shape)):
        _, reward, *_, info = env.step(action)
        assert -reward == pytest.approx(info["wsp"], rel=1e-6)
        assert -info["vector_reward"][-1] == info["outages"]
        np.testing.assert_allclose(vector.step([action] * 2)[1][0], info["vector_reward"], 1e-6)
        total += info["vector_reward"]
    np.testing.assert_allclose(info["episode"]["r"], total, 1e-5)


def test_a_live_model_from_supersuit_is_scored_as_it_plays():
    supersuit = installed("supersuit")

    def model_on(pairs):
        vector = supersuit.pettingzoo_env_to_vec_env_v1(pairs)
        env = supersuit.concat_vec_envs_v1(vector, 2, base_class="stable_baselines3")
        return PPO("MlpPolicy", env, n_steps=4, batch_size=64).learn(1)

    pairs = parallel_env("wsp/Joint-v1", subframes=5, stream="evaluate")
    model, (seen, _), costs = model_on(pairs), pairs.reset(seed=0), []
    while pairs.agents:
        actions = {name: model.predict(view, deterministic=True)[0] for name, view in seen.items()}
        seen, *_, infos = pairs.step(actions)
        costs.append(infos["pair_0_0"]["cost"])
    for agent in (model, adapt(model, seats=True)):
        scores = evaluate("joint", agents={"mine": agent}, episodes=1, subframes=5).agents["mine"]
        assert scores["cost"]["mean"] == pytest.approx(np.mean(costs))
    wrapped = model_on(supersuit.normalize_obs_v0(parallel_env("wsp/Joint-v1")))
    with pytest.raises(InputError, match=r"adapt\(function, seats=True\)"):
        evaluate("joint", agents={"mine": wrapped}, episodes=1)


def test_the_shipped_agent_beats_a_fixed_margin_on_sionnas_channel(monkeypatch, capsys):
    installed("sionna")
    printed, _ = run_example("sionna_channel", 100, monkeypatch, capsys)
    assert printed[0] > 2


def test_the_mlflow_example_logs_the_scores_to_a_local_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    installed("mlflow")
    monkeypatch.chdir(tmp_path)
    printed, stated = run_example("mlflow_logging", None, monkeypatch, capsys)
    (logged,) = (tmp_path / "mlruns").rglob("metrics/score/regret_db")
    _, value, step = logged.read_text().splitlines()[-1].split()[:3]
    assert (float(value), int(step)) == pytest.approx((printed[0], 100_352), abs=0.005)
    assert printed == pytest.approx(stated, abs=0.3)
