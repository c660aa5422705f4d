"""`evaluate`: score agents on the same episodes."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from rich.progress import Progress

from wsp_agents import Agent, make_agent
from wsp_agents.base import WeightAgent
from wsp_agents.weights import Equal
from wsp_env import InputError, Scenario, load_scenario
from wsp_env.checks import whole_number
from wsp_env.lifetime import lifetime_bound, why_no_bound
from wsp_env.scenarios.loading import ScenarioSource
from wsp_env.scenarios.unused import unused_keys
from wsp_env.tasks import find_task
from wsp_experiments.output import progress_bar
from wsp_experiments.scoring.results import Evaluation
from wsp_experiments.scoring.rollout import Rollout, roll_out

_MOST_EPISODES = 1_000_000


def evaluate(
    task: str = "allocation",
    scenario: ScenarioSource | None = None,
    agents: str | Sequence[str] | Mapping[str, Agent | str] = ("reference",),
    episodes: int = 100,
    seed: int = 0,
    *,
    bound: bool = False,
    stream: str = "evaluate",
    weight_policy: Any = None,
    channel: Any = None,
    action_type: str = "box",
    threads: int = 1,
    progress: bool = False,
    **overrides: Any,
) -> Evaluation:
    """Score `agents` on episodes 0 to `episodes` − 1 of `seed`.

    Args:
        task: allocation, matching, joint or weights.
        scenario: a name, file, dict or `Scenario`, changed by `overrides`; None is the task's own.
        agents: names for `make_agent`, or a mapping from labels to names or agents.
        bound: add each episode's lifetime bound, where it holds.
        stream: `evaluate` shares no episode with training. Use `tune` to choose settings.
        progress: show a progress bar on standard error.

    The other arguments are the environment's.
    """
    if whole_number("episodes", episodes, 1) > _MOST_EPISODES:
        raise InputError(f"episodes must be at most {_MOST_EPISODES:,}.")
    seed = whole_number("seed", seed, 0)
    shared: dict[str, Any] = {"stream": stream, "channel": channel, "threads": threads}
    options: dict[str, Any] = shared | {"weight_policy": weight_policy, "action_type": action_type}
    default = find_task(task).scenario
    scenario = load_scenario(default if scenario is None else scenario, **overrides)
    env: Any = gym.make(find_task(task).env_id, scenario=scenario, **options)
    made = _make_agents(agents, env, seed)
    notes = unused_keys(scenario)
    if episodes == 1:
        notes.append("One episode gives no interval: low and high repeat the mean.")
    if bound and (reason := _why_no_bound(task, scenario)):
        notes.append(reason + " No bound is given.")
        bound = False

    with progress_bar(progress) as bar:

        def run(label: str, task: str, agent: Agent, options: dict[str, Any]) -> Rollout:
            advance = partial(bar.advance, bar.add_task(label.replace("[", r"\["), total=episodes))
            return roll_out(task, scenario, agent, episodes, seed, options, advance)

        rollouts = {name: run(name, task, agent, options) for name, agent in made.items()}
        tables = {name: rollout.episodes for name, rollout in rollouts.items()}
        if scenario.has_batteries:
            equal = WeightAgent(env.unwrapped, Equal(env.unwrapped))
            baseline = run("equal weights", "weights", equal, shared).episodes
            bounds = _bounds(scenario, episodes, seed, shared, bar) if bound else None
            notes += _compare_lifetimes(tables, baseline, bounds, scenario.subframes)

    rows = pd.concat(tables, names=["agent", "episode"]).reset_index()
    settings = {
        "episodes": int(episodes),
        "seed": seed,
        "stream": stream,
        "weight_policy": _label(weight_policy),
        "channel": _label(channel),
    }
    times = {name: rollout.decision_time_us for name, rollout in rollouts.items()}
    histories = {name: rollout.history for name, rollout in rollouts.items()}
    return Evaluation(task, scenario, settings, rows, times, notes, histories)


def _make_agents(agents: Any, env: Any, seed: int) -> dict[str, Agent]:
    if not isinstance(agents, Mapping):
        listed = agents if isinstance(agents, list | tuple) else [agents]
        agents = {_label(agent): agent for agent in listed}
    if not agents:
        raise InputError("Name at least one agent.")
    return {
        label: agent if hasattr(agent, "predict") else make_agent(agent, env, seed=seed)
        for label, agent in agents.items()
    }


def _label(thing: Any) -> str | None:
    if thing is None:
        return None
    return str(thing) if isinstance(thing, str) or hasattr(thing, "parts") else type(thing).__name__


def _why_no_bound(task: str, scenario: Scenario) -> str | None:
    if task != "weights":
        return "The lifetime bound is for the weights task; elsewhere agents can leave links out."
    return why_no_bound(scenario)


def _bounds(
    scenario: Scenario, episodes: int, seed: int, shared: dict[str, Any], bar: Progress
) -> np.ndarray:
    one = partial(
        lifetime_bound, scenario, seed, stream=shared["stream"], channel=shared["channel"]
    )
    with ThreadPoolExecutor(shared["threads"]) as pool:
        found = bar.track(pool.map(one, range(episodes)), episodes, description="bound")
        return np.array([bound.subframes for bound in found])


def _compare_lifetimes(
    tables: dict[str, pd.DataFrame], equal: pd.DataFrame, bounds: np.ndarray | None, longest: int
) -> list[str]:
    """Add the ratios to equal weights and to the bound. Returns what a reader must know."""
    notes = []
    for name, table in tables.items():
        table["lifetime_gain"] = table["lifetime"] / equal["lifetime"].replace(0, np.nan)
        table["power_ratio"] = table["power_w"] / equal["power_w"].replace(0, np.nan)
        if bounds is not None:
            table["bound"] = bounds
            table["bound_fraction"] = (table["lifetime"] / table["bound"]).fillna(1.0)
        if cut := table["truncated"].sum():
            notes.append(
                f"{name}: {cut} of {len(table)} episodes were truncated at {longest} subframes "
                "with every node alive, so its lifetime is a lower limit. Raise subframes."
            )
    if cut := equal["truncated"].sum():
        notes.append(f"Equal weights were truncated in {cut} episodes, where gains compare limits.")
    if dead := (equal["lifetime"] == 0).sum():
        notes.append(f"lifetime_gain leaves out {dead} episodes in which equal weights last 0.")
    if bounds is not None and (cut := (bounds == longest).sum()):
        notes.append(f"The bound is the episode's whole length in {cut} episodes.")
    return notes
