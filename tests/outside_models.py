"""Barely trained models, and the hand-written loops that scoring must agree with."""

import copy

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from wsp_experiments import evaluate

EPISODES, SEED, SUBFRAMES = 3, 5, 6
V0, V1 = "wsp/Allocation-v0", "wsp/Allocation-v1"


def make(env_id, **options):
    return gym.make(env_id, subframes=SUBFRAMES, **options)


def vec(env_id, **options):
    return DummyVecEnv([lambda: make(env_id, **options)])


def saved(model, folder, statistics=None):
    model.save(folder / "model.zip")
    if statistics is not None:
        statistics.save(folder / "vec_normalize.pkl")
    return folder / "model.zip"


def trained(env, algo=PPO, policy="MlpPolicy", **settings):
    """Its weights are then scattered, so that its actions depend strongly on what it sees."""
    settings = copy.deepcopy(settings)  # SAC writes into its policy_kwargs
    if "PPO" in algo.__name__:
        settings |= {"n_steps": 16, "batch_size": 16, "n_epochs": 1}
    else:
        settings |= {"buffer_size": 100}
    model = algo(policy, env, seed=0, **settings).learn(16)
    with torch.no_grad():
        for parameter in model.policy.parameters():
            parameter += 0.15 * torch.randn_like(parameter)
    return model


class Episodes(gym.Wrapper):
    """Plays the episode that it is told to, and keeps each step's cost."""

    episode = 0

    def reset(self, **_):
        return self.env.reset(seed=SEED, options={"episode": self.episode})

    def step(self, action):
        step = self.env.step(action)
        self.costs.append(step[4]["cost"])
        return step


def by_hand(policy, env_id, wrap=lambda env: env, vec_wrap=lambda venv: venv, **options):
    """Each episode's mean cost, in the loop of Stable-Baselines3's manual."""
    inner = Episodes(make(env_id, stream="evaluate", **options))
    venv, means = vec_wrap(DummyVecEnv([lambda: wrap(inner)])), []
    for inner.episode in range(EPISODES):
        inner.costs, state, done = [], None, np.zeros(1, bool)
        seen = venv.reset()
        while not done[0]:
            if hasattr(policy, "predict"):
                masked = type(policy).__name__ == "MaskablePPO"
                more = {"action_masks": np.stack(venv.env_method("action_masks"))} if masked else {}
                starts = np.array([not inner.costs])
                action, state = policy.predict(seen, state, starts, deterministic=True, **more)
            else:
                action = [policy(seen[0])]
            seen, _, done, _ = venv.step(np.array(action))
        means.append(np.mean(inner.costs))
    return np.array(means)


def score(agent, task="allocation", **options):
    return evaluate(task, None, {"it": agent}, EPISODES, SEED, subframes=SUBFRAMES, **options)


def assert_scores(agent, expected, played=None, task="allocation", **options):
    result = score(agent, task, **options)
    np.testing.assert_allclose(result.episodes["cost"], expected, rtol=1e-6)
    if played:
        assert tuple(result.to_dict()["played"]["it"].values()) == played
    return " ".join(result.notes)


def frozen(statistics):
    """A wrapper for `by_hand`, with a trained `VecNormalize`'s statistics."""

    def wrap(venv):
        found = type(statistics)(venv, training=False, clip_obs=statistics.clip_obs)
        found.obs_rms = statistics.obs_rms
        return found

    return wrap
