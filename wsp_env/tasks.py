"""The four tasks, and their registration with Gymnasium."""

from typing import NamedTuple

import gymnasium as gym

from wsp_env.errors import unknown


class Task(NamedTuple):
    """A task's environment id and defaults."""

    env_id: str
    scenario: str
    reward: str


TASKS = {
    "allocation": Task("wsp/Allocation-v0", "pair", "regret"),
    "matching": Task("wsp/Matching-v0", "network", "regret"),
    "joint": Task("wsp/Joint-v0", "network", "regret"),
    "weights": Task("wsp/Weights-v0", "lifetime", "survival"),
}


def find_task(name: str) -> Task:
    """The task with this name."""
    if name not in TASKS:
        raise unknown("task", name, TASKS)
    return TASKS[name]


def register_environments() -> None:
    """Register each task's id, with its single and its native vector environment."""
    for name, task in TASKS.items():
        if task.env_id not in gym.registry:
            gym.register(
                task.env_id,
                entry_point=f"wsp_env.envs.single:{name.title()}Env",
                vector_entry_point=f"wsp_env.envs.vector:{name.title()}VectorEnv",
            )
