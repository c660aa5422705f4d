"""`make_agent`: an agent from its name, or from someone else's model."""

import inspect
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from wsp_agents.baselines.analytical import (
    EvenPace,
    Exact,
    Greedy,
    Margin,
    MaxPower,
    Random,
    Reference,
)
from wsp_agents.baselines.auction import Auction
from wsp_agents.baselines.bayes.agent import Bayes, PricedBayes
from wsp_agents.baselines.contract import Contract
from wsp_agents.baselines.fixed_margin import FixedMargin
from wsp_agents.baselines.olla import Olla
from wsp_agents.baselines.predictive.agent import Predictive
from wsp_agents.baselines.threshold.agent import Threshold
from wsp_agents.external.find_codings import agent_from_description
from wsp_agents.external.model_files import ModelFiles, find_files, load_model
from wsp_agents.external.policies import is_model, is_policy
from wsp_agents.interface.adapters import AdaptedAgent, PolicyDescription, remember_origin
from wsp_agents.interface.agent import Agent, WeightAgent, unwrap
from wsp_agents.shipped import shipped_agent
from wsp_agents.training.runs import RECORD, load_agent
from wsp_agents.transfer import TransferWarning, transfer_note
from wsp_agents.weight_policies.simple import Priorities
from wsp_env.errors import InputError, unknown
from wsp_env.toolkit import (
    Task,
    call_with_numbers,
    load_factory,
    make_weight_policy,
    weight_policy_names,
)


class _BuiltIn(NamedTuple):
    make: Callable[..., Agent]  # takes the environment, and any numbers after a colon
    decides: tuple[str, ...]  # the parts of a task's `control` that it can take on


def _own_weights(env: Any) -> Agent:
    return WeightAgent(env, Priorities(env))


_SCHEDULING = ("allocation", "matching")
# A name may stand for several agents. The first that suits the task is made.
_BUILT_IN = {
    "reference": [
        _BuiltIn(Reference, _SCHEDULING),
        _BuiltIn(_own_weights, ("weights",)),
        _BuiltIn(EvenPace, ("rates",)),
        _BuiltIn(lambda env: FixedMargin(env, 0), ("margins",)),
    ],
    "exact": [_BuiltIn(Exact, _SCHEDULING)],
    "greedy": [_BuiltIn(Greedy, _SCHEDULING)],
    "max_power": [_BuiltIn(MaxPower, _SCHEDULING)],
    "margin": [_BuiltIn(Margin, _SCHEDULING), _BuiltIn(FixedMargin, ("margins",))],
    "bayes": [_BuiltIn(Bayes, _SCHEDULING)],
    "priced_bayes": [_BuiltIn(PricedBayes, _SCHEDULING)],
    "olla": [_BuiltIn(Olla, ("margins",))],
    "predictive": [_BuiltIn(Predictive, ("margins",))],
    "auction": [_BuiltIn(Auction, _SCHEDULING)],
    "contract": [_BuiltIn(Contract, _SCHEDULING)],
    "threshold": [_BuiltIn(Threshold, ("rates",))],
}


def built_in_names(task: Task) -> list[str]:
    """The analytical agents and weight policies that can play a task."""
    policies = weight_policy_names() if task.control.weights else []
    return [*(name for name in _BUILT_IN if _suited(name, task)), *policies, "random"]


def _suited(name: str, task: Task) -> _BuiltIn | None:
    parts = _parts(task)
    return next((entry for entry in _BUILT_IN[name] if set(parts) <= set(entry.decides)), None)


def _parts(task: Task) -> list[str]:
    return [part for part, chosen in task.control._asdict().items() if chosen]


def make_agent(name: Any, env: Any, *, seed: int | None = None) -> Agent:
    """Make an agent that plays a wsp environment, from a name, a saved model or your own policy.

    A Stable-Baselines3 zip holds pickles, which can run any code, so name only files that you
    trust. docs/evaluation.md lists the agents.

    Args:
        name: The name of a built-in rule or weight policy, such as "reference", "margin:3" or
            "adaptive", or "ppo" for the shipped agent. It can also be a run's folder, or anything
            that `adapt` takes or returns. With "module:factory", your factory is called with the
            unwrapped environment, and returns a model, a policy or an agent.
        env: The environment, single or vector, wrapped or not. It gives the task and the scenario.
            Agents never read its state.
        seed: The seed of the agent "random".

    Returns:
        An `Agent`, whose `predict` takes this environment's observations and returns its actions.

    Example:
        >>> import gymnasium as gym
        >>> from wsp_agents import make_agent
        >>> env = gym.make("wsp/Joint-v1")
        >>> agent = make_agent("reference", env)
        >>> observation, info = env.reset(seed=0)
        >>> action, _ = agent.predict(observation)
        >>> observation, reward, terminated, truncated, info = env.step(action)
        >>> info["cost"] == info["reference_cost"]
        True
    """
    env = unwrap(env)
    if not isinstance(name, str | os.PathLike):
        return _as_agent(type(name).__name__, name, env)
    agent = _named(name, env, seed) if isinstance(name, str) else _stored(Path(name), env)
    if not isinstance(agent, AdaptedAgent):
        remember_origin(agent, env, partial(make_agent, name, seed=seed))
    return agent


def _named(name: str, env: Any, seed: int | None) -> Agent:
    kind = name.partition(":")[0]
    if name == "random":
        return Random(env, seed)
    if kind in _BUILT_IN:
        task = env.codings.task
        if entry := _suited(kind, task):
            return call_with_numbers(name, entry.make, env)
        raise InputError(
            f"'{name}' chooses no {' or '.join(_parts(task))}. In {task.name.title()}, use "
            f"{', '.join(built_in_names(task))}. To have the task use the exact allocator, set the "
            "scenario key allocator = 'exact'."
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
    if _is_path(name):
        return _stored(Path(name), env)
    if ":" in name:
        made = load_factory(name)
        return _as_agent(name, made if _reads_observations(made) else made(env), env)
    raise unknown("agent", name, [*_BUILT_IN, "random", "ppo", *weight_policy_names()])


def _is_path(name: str) -> bool:
    found = bool(name) and (Path(name).is_dir() or find_files(Path(name)) is not None)
    return found or "/" in name or "\\" in name


def saved_files(path: Path) -> ModelFiles | None:
    """The files of an outside model. A run's folder has none, so it never unpickles."""
    path = path.expanduser()
    return None if (path / RECORD).exists() else find_files(path)


def _stored(path: Path, env: Any) -> Agent:
    if saved_files(path):
        return _as_agent(str(path), PolicyDescription(path), env)
    if path.is_file():
        raise InputError(
            f"{path} is not a Stable-Baselines3 zip or a run's folder. Load it in a function of "
            "your own that returns the policy, and name that as module:factory."
        )
    return load_agent(path, env)


def _reads_observations(factory: Any) -> bool:
    """Whether what `module:factory` names is itself a policy."""
    if inspect.isfunction(factory):
        return next(iter(inspect.signature(factory).parameters), "").startswith("obs")
    return hasattr(factory, "forward") and not inspect.isclass(factory)


def _as_agent(name: str, made: Any, env: Any) -> Agent:
    if not hasattr(made, "predict") and callable(getattr(made, "weights", None)):
        if not env.codings.task.control.weights:
            raise InputError(
                f"'{name}' is a weight policy. Use it as the agent of the weights task, or as the "
                f"weight policy of {env.task} (--weight-policy, or weight_policy= in Python)."
            )
        return WeightAgent(env, make_weight_policy(made, env))
    if not isinstance(made, PolicyDescription | Mapping) and not is_policy(made):
        raise InputError(
            f"'{name}' must be or make an object with a predict() or a weights() method, a torch "
            "module, or a function from an observation to an action."
        )
    if hasattr(made, "predict") and not (isinstance(made, PolicyDescription) or is_model(made)):
        return made
    description = _loaded(made) if isinstance(made, PolicyDescription) else PolicyDescription(made)
    agent = agent_from_description(description, env)
    if note := transfer_note(agent, env):
        warnings.warn(note, TransferWarning, stacklevel=3)
    return agent


def _loaded(description: PolicyDescription) -> PolicyDescription:
    if not isinstance(description.policy, str | os.PathLike):
        return description
    if not (files := saved_files(Path(description.policy))):
        raise InputError(
            f"{description.policy} is no Stable-Baselines3 zip, nor a folder with one. A run or a "
            "built-in agent knows its own id and action type, so name it without adapt."
        )
    return replace(description, policy=load_model(files))
