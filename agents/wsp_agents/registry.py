"""`make_agent`: an agent from its name."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from wsp_agents.analytical import Exact, Greedy, Margin, MaxPower, Random, Reference
from wsp_agents.base import Agent, WeightAgent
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


def make_agent(name: str, env: Any, *, seed: int | None = None) -> Agent:
    """Make an agent for a wsp environment: single or vector, wrapped or not.

    Args:
        name: a built-in agent, a weight policy, a training run's folder, or `module:factory`.
            The factory is called with the unwrapped environment, and returns an agent or a
            weight policy.
        env: gives the task and the scenario. Agents never read its state.
        seed: the randomness of `random`.
    """
    env, name = _unwrap(env), str(name)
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
    if ":" in name:
        return _as_agent(name, load_factory(name)(env), env)
    raise unknown("agent", name, [*_SCHEDULERS, "random", *weight_policy_names()])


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


def _unwrap(env: Any) -> Any:
    wanted = ("task", "scenario", "action_type")
    inner = getattr(env, "unwrapped", env)
    if all(hasattr(inner, name) for name in wanted):
        return inner
    try:  # Gymnasium's and Stable-Baselines3's own vector environments
        return SimpleNamespace(**{name: inner.get_attr(name)[0] for name in wanted})
    except AttributeError:
        raise InputError(f"make_agent needs a wsp environment, not {env!r}.") from None
