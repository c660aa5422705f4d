"""How much of a PPO run is spent in the environment and its adapter."""

import time
from typing import Any

from stable_baselines3.common.vec_env import VecEnvWrapper

from wsp_agents.networks.actors import one_thread
from wsp_agents.sb3 import make_sb3_env
from wsp_agents.training.algorithms import follow_schedule, make_model
from wsp_agents.training.runs import untrained_agent
from wsp_agents.training.settings import choose_settings, training_codings
from wsp_agents.training.wrappers import MinimalInfoVecEnv
from wsp_env import load_scenario
from wsp_experiments.bench.timing import Measurement, medians


class _Stopwatch(VecEnvWrapper):
    seconds = 0.0

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        began = time.perf_counter()
        result = self.venv.step_wait()
        self.seconds += time.perf_counter() - began
        return result


def environment_share(repeats: int) -> Measurement:
    """Seconds a step in the environment, and in all, with the defaults of `wsp train`."""
    codings = training_codings("ppo", "allocation", load_scenario("pair"), None)
    settings = choose_settings("ppo", codings, 10**6, False, {})
    reward = codings.version.dense_reward
    env = _Stopwatch(
        MinimalInfoVecEnv(make_sb3_env(codings.env_id, settings.copies, reward=reward).native)
    )
    steps, times = settings.copies * codings.scenario.subframes, []  # whole episodes
    with one_thread():
        actor = untrained_agent("ppo", codings, settings).actor
        model = make_model("ppo", actor, env, settings, seed=0)
        follow_schedule(model, settings, 0)
        model.learn(settings.steps_per_update)
        for _ in range(repeats):
            env.seconds, began = 0.0, time.perf_counter()
            model.learn(steps, reset_num_timesteps=False)
            times.append((env.seconds / steps, (time.perf_counter() - began) / steps))
    return medians(times)
