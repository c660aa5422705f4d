"""RL Zoo's own command, with the shipped hyperparameters."""

import os
import subprocess
import sys

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

from helpers import ALL_IDS
from wsp_agents.zoo import hyperparams


@pytest.mark.slow
def test_rl_zoo_trains_with_the_shipped_hyperparameters(tmp_path):
    command = (
        "-m rl_zoo3.train --algo ppo --gym-packages wsp_env --env wsp/Allocation-v0 "
        "--conf-file wsp_agents.zoo -n 4096 --eval-freq -1 --seed 0 --log-folder logs"
    )
    subprocess.run(
        [sys.executable, *command.split()],
        cwd=tmp_path,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        check=True,
    )
    model = PPO.load(next(tmp_path.rglob("*.zip")))
    assert (model.num_timesteps, model.gamma, model.n_envs) == (4096, 0, 32)
    assert "graded" in next(tmp_path.rglob("config.yml")).read_text()


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_each_ids_settings_make_a_working_environment(env_id):
    env = gym.make(env_id, **hyperparams[env_id]["env_kwargs"])
    env.reset(seed=0)
    assert -100 < env.step(env.action_space.sample())[1] <= 1
