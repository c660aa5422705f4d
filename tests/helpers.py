"""Small things that several test modules use."""

import gymnasium as gym
import numpy as np

from wsp_env import decode_observation
from wsp_env.tasks import ENV_IDS, TASKS

IDS = [f"wsp/{name}-v0" for name in ("Allocation", "Matching", "Joint", "Weights")]  # the raw ones
ALL_IDS = list(ENV_IDS)
LEARNER_IDS = [env_id for env_id in ALL_IDS if env_id not in IDS]
SPACES = [
    (env_id, action_type)
    for env_id, (task, version) in ENV_IDS.items()
    for action_type in TASKS[task].versions[version].actions
]


class Scripted:
    """A channel model that plays the given (T, M, N, 4) gains, then holds the last."""

    def __init__(self, gains):
        self.gains, self.t = np.asarray(gains, float), -1

    def reset(self, scenario, rng):
        return self.gains[0]

    def step(self, rng):
        self.t += 1
        return self.gains[min(self.t, len(self.gains) - 1)]


class ScriptedHarvest:
    """A harvest model that plays the given rows of watts."""

    def __init__(self, rows):
        self.rows = rows

    def episode(self, scenario, rng):
        return self.rows


def subframes(env, agent, seed=0, steps=10**6):
    """Play an episode of a single environment, and yield (last_subframe, reward, info)."""
    observation, _ = env.reset(seed=seed)
    for _ in range(steps):
        observation, reward, terminated, truncated, info = env.step(agent.predict(observation)[0])
        yield env.unwrapped.last_subframe, reward, info
        if terminated or truncated:
            return


def channel_samples(copies, steps, **options):
    """(T, B, M, N, 4) true gains, reported gains and mean gains."""
    env = gym.make_vec("wsp/Allocation-v0", copies, subframes=steps, **options)
    observations, truth = [env.reset(seed=0)[0]], []
    for _ in range(steps):
        observations.append(env.step(np.zeros(env.action_space.shape))[0])
        truth.append(env.last_subframe.gain_to_noise)
    seen = decode_observation(np.array(observations[:-1]), env.scenario)
    return np.array(truth), seen.gain_to_noise, seen.mean_gain_to_noise
