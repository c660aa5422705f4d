"""`SharedPolicy`, under Stable-Baselines3's own algorithms."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from scipy import stats
from stable_baselines3 import A2C, PPO

from helpers import LEARNER_IDS
from wsp_agents.sb3 import SharedPolicy, make_sb3_env
from wsp_env import InputError
from wsp_env.multiagent import parallel_env


def briefly_trained(env_id, **options):
    env = make_sb3_env(env_id, 4, **options)
    return PPO(SharedPolicy, env, n_steps=16, n_epochs=2, learning_rate=0.01, seed=0).learn(64)


@pytest.mark.parametrize("env_id", LEARNER_IDS)
def test_it_trains_saves_and_fits_another_size(env_id, tmp_path):
    model = briefly_trained(env_id, primaries=2, secondaries=3)
    observations = model.get_env().reset()
    actions, _ = model.predict(observations, deterministic=True)
    assert actions.std(axis=0).min() > 0
    model.save(tmp_path / "model"), model.policy.save(tmp_path / "policy")
    for loaded in (PPO.load(tmp_path / "model"), SharedPolicy.load(tmp_path / "policy")):
        np.testing.assert_array_equal(loaded.predict(observations, deterministic=True)[0], actions)
    larger = gym.make(env_id, primaries=5, secondaries=7)
    resized = model.policy.resized(larger.observation_space, larger.action_space)
    assert resized.predict(larger.reset(seed=0)[0])[0] in larger.action_space


def test_a_pair_gets_the_same_action_in_any_seat_of_any_network():
    policy = briefly_trained("wsp/Joint-v1", primaries=2, secondaries=3).policy
    team = parallel_env("wsp/Joint-v1", primaries=2, secondaries=3)
    seen, _ = team.reset(seed=0)
    alone = policy.resized(team.observation_space("pair_0_0"), team.action_space("pair_0_0"))
    each = [alone.predict(seen[name], deterministic=True)[0] for name in team.agents]
    whole, _ = policy.predict(team.state(), deterministic=True)
    np.testing.assert_allclose(np.concatenate(each), whole, atol=1e-6)


def test_it_starts_at_the_safe_action_under_a2c_too():
    env = gym.make("wsp/Joint-v1")
    assert not A2C(SharedPolicy, env).predict(env.reset(seed=0)[0], deterministic=True)[0].any()


@pytest.mark.parametrize(
    ("env", "options", "message"),
    [
        (lambda: gym.make("wsp/Joint-v0"), {}, "-v1"),
        (lambda: gym.make("wsp/Matching-v1", action_type="indexed"), {}, "action_type='box'"),
        (lambda: gym.wrappers.FrameStackObservation(gym.make("wsp/Joint-v1"), 2), {}, "wrapper"),
        (lambda: gym.make("Pendulum-v1"), {}, "MlpPolicy"),
        (lambda: gym.make("wsp/Joint-v1"), {"policy_kwargs": {"net_arch": [8]}}, "take net_arch"),
        (lambda: gym.make("wsp/Joint-v1"), {"use_sde": True}, "take use_sde"),
    ],
)
def test_what_it_cannot_do_is_refused(env, options, message):
    with pytest.raises(InputError, match=message):
        PPO(SharedPolicy, env(), **options)


def test_its_noise_is_the_gaussian_that_it_reports():
    env = gym.make("wsp/Joint-v1", primaries=1, secondaries=3)
    policy, own, common = PPO(SharedPolicy, env, seed=0).policy, np.arange(1, 6) / 9, 0.4
    policy.log_std.data[:] = torch.tensor(np.log([own, [common] * 5]))
    observations = torch.tensor(env.reset(seed=0)[0]).expand(20_000, -1)
    with torch.no_grad():
        actions, _, log_prob = policy(observations)
        entropy = policy.evaluate_actions(observations[:1], actions[:1])[2]
    covariance = np.kron(np.eye(3), np.diag(own**2)) + np.kron(
        np.ones((3, 3)), np.eye(5) * common**2
    )
    law = stats.multivariate_normal(np.zeros(15), covariance)
    np.testing.assert_allclose(np.cov(actions.numpy().T), covariance, atol=0.02)
    np.testing.assert_allclose(log_prob, law.logpdf(actions), atol=1e-3)
    assert entropy.item() == pytest.approx(law.entropy(), abs=1e-4)
