"""`make_agent`: an agent from its name."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from wsp_agents.analytical import Exact, Greedy, Margin, MaxPower, Random, Reference
from wsp_agents.base import Agent, WeightAgent, unwrap
from wsp_agents.shipped import shipped_agent
from wsp_agents.training.runs import RECORD, load_agent
from wsp_agents.weights import Priorities
from wsp_env.errors import InputError, unknown
from wsp_env.network.weighting import make_weight_policy, weight_policy_names
from wsp_env.plugins import call_with_numbers, load_factory

_SCHEDULERS: dict[str, Callable[..., Agent]] = {
    "reference": Reference,
    "exact": Exact,
    "greedy": Greedy,
    "max_power": MaxPower,
    "margin": Margin,
}


def make_agent(name: str | Path, env: Any, *, seed: int | None = None) -> Agent:
    """Make an agent for a wsp environment: single or vector, wrapped or not.

    Args:
        name: a built-in agent, `ppo`, a weight policy, a run's folder, or `module:factory`.
            The factory is called with the unwrapped environment, and returns an agent or a
            weight policy.
        env: gives the task and the scenario. Agents never read its state.
        seed: the randomness of `random`.
    """
    env = unwrap(env)
    if isinstance(name, Path):
        return load_agent(name, env)
    name = str(name)
    kind = name.partition(":")[0]
    if name == "random":
        return Random(env, seed)
    if kind in _SCHEDULERS:
        if env.task != "weights":
            return call_with_numbers(name, _SCHEDULERS[kind], env)
        if name == "reference":
            return WeightAgent(env, Priorities(env))
        raise InputError(
            f"'{name}' chooses no weights. In Weights, use reference, random or a weight policy: "
            f"{', '.join(weight_policy_names())}. The scenario key allocator selects exact."
        )
    if kind in weight_policy_names():
        return _as_agent(name, make_weight_policy(name, env), env)
    if kind == "ppo":
        if Path(name, RECORD).is_file():
            raise InputError(
                f"'{name}' is both the shipped agent and a run's folder here. "
                f"Write ./{name} for the run, or rename the folder."
            )
        return shipped_agent(name, env)
    if _is_folder(name):
        return load_agent(name, env)
    if ":" in name:
        return _as_agent(name, load_factory(name)(env), env)
    raise unknown("agent", name, [*_SCHEDULERS, "random", "ppo", *weight_policy_names()])


def _is_folder(name: str) -> bool:
    return bool(name) and (Path(name).is_dir() or "/" in name or "\\" in name)


def _as_agent(name: str, made: Any, env: Any) -> Agent:
    if hasattr(made, "predict"):
        return made
    if not hasattr(made, "weights"):
        raise InputError(f"'{name}' must make an object with a predict() or a weights() method.")
    if env.task != "weights":
        raise InputError(
            f"'{name}' is a weight policy. Use it as the agent of the weights task, or as the "
            f"weight policy of {env.task} (--weight-policy, or weight_policy= in Python)."
        )
    return WeightAgent(env, make_weight_policy(made, env))
