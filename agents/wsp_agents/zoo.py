"""Hyperparameters for RL Zoo's PPO: `--gym-packages wsp_env --conf-file wsp_agents.zoo`.

RL Zoo trains flat networks on separate single environments, so `wsp train` is faster.
These settings are a starting point for its own tools, such as its tuner.
"""

from typing import Any

from wsp_agents.training.settings import DENSE_REWARDS
from wsp_env.tasks import TASKS

_LOG_STD = {"allocation": -1.5, "matching": -1.0, "joint": -1.5, "weights": -3.0}


def _ppo(task: str) -> dict[str, Any]:
    return {
        "policy": "MlpPolicy",
        "n_timesteps": 2_000_000,
        "n_envs": 32,
        "n_steps": 128,
        "batch_size": 512,
        "n_epochs": 6,
        "gamma": 0.0,  # the dense rewards judge each decision at once
        "learning_rate": "lin_1e-3",
        "normalize": {"norm_obs": True, "norm_reward": False},
        "env_kwargs": {"reward": DENSE_REWARDS[task]},
        "policy_kwargs": {"net_arch": [128, 128], "log_std_init": _LOG_STD[task]},
    }


hyperparams = {task.env_id: _ppo(name) for name, task in TASKS.items()}
