"""What `wsp compile` does: it plays a few subframes of everything that it is asked to cover.

A kernel is compiled at its first use, for the types that it is given. So playing finds exactly the
kernels that later runs will ask for, and no list of them has to be kept.
"""

import contextlib
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numba

from wsp_agents import make_agent
from wsp_agents.interface.adapters import PolicyDescription
from wsp_agents.registry import built_in_names
from wsp_env import InputError, Scenario, load_scenario
from wsp_env.tasks import TASKS, find_task, find_version
from wsp_env.toolkit import Codings, with_own_harvest, writable_cache_folder
from wsp_experiments.output.terminal import progress_bar
from wsp_experiments.scoring.agents import prepare_agents
from wsp_experiments.scoring.api import evaluate
from wsp_experiments.scoring.outage_floor import outage_floor

_SUBFRAMES = 3
_OUTAGE = 0.01  # every target outage needs the same kernels
_RULES_WITH_NUMBERS = {"margin": "margin:3"}


def fill_cache(
    tasks: Sequence[str],
    source: str | None,
    overrides: Mapping[str, Any],
    agents: Sequence[str],
    options: Mapping[str, Any],
) -> str:
    """Compile for each id of the `tasks`, and return a summary.

    If no task is named, all are tried, and those that refuse the other arguments are left out.
    """
    if vars(numba.config)["DISABLE_JIT"]:
        raise InputError("NUMBA_DISABLE_JIT turns the compiler off. Unset it to fill the cache.")
    if (folder := writable_cache_folder()) is None:
        raise InputError("No cache folder can be written. Set NUMBA_CACHE_DIR to one that can.")
    env_ids = list(dict.fromkeys(env_id for name in tasks or TASKS for env_id in _ids_of(name)))
    refusals: dict[str, InputError] = {}
    with progress_bar(transient=True) as bar:
        shown = bar.add_task("", total=len(env_ids))
        for env_id in env_ids:
            bar.update(shown, description=env_id)
            try:
                scenario = load_scenario(source or find_task(env_id).scenario, **overrides)
                played = _compile_id(env_id, scenario, agents, options)
            except InputError as error:
                if tasks:
                    raise
                refusals[env_id] = error
            else:
                bar.console.out(f"{env_id} is ready, with {', '.join(played)}.")
            bar.advance(shown)
    if len(refusals) == len(env_ids):
        raise refusals[env_ids[0]]
    left_out = [f"Left out {env_id}: {error}" for env_id, error in refusals.items()]
    return "\n".join([*left_out, f"The kernel cache is in {folder}."])


def _ids_of(name: str) -> list[str]:
    task, version = find_version(name)
    return task.env_ids if version is None else [task.env_ids[version]]


def _compile_id(
    env_id: str, scenario: Scenario, agents: Sequence[str], options: Mapping[str, Any]
) -> list[str]:
    """Compile for one id, and return the agents that played.

    If no agents are named, the built-in rules play, except those that refuse the scenario.
    """
    task, version = find_version(env_id)
    scenario = with_own_harvest(scenario, options["harvest"])
    short = scenario.model_copy(update={"subframes": min(scenario.subframes, _SUBFRAMES)})
    rules = [_RULES_WITH_NUMBERS.get(name, name) for name in built_in_names(task)]
    played: list[str] = []
    with warnings.catch_warnings(action="ignore"):  # they would be about scores that nobody sees
        _step_once(env_id, short, "random", options)
        for action_type in task.versions[version or 0].actions:
            with contextlib.suppress(InputError):  # a large network has too many indexed actions
                _step_once(env_id, short, "reference", {**options, "action_type": action_type})
        if task.control.sets_powers or task.control.matching:  # for notes on a missed target
            outage_floor(Codings(task.name, short), dict(options), episodes=2, seed=0)
        for name in agents or rules:
            with contextlib.nullcontext() if agents else contextlib.suppress(InputError):
                _step_once(env_id, short, name, options)
                evaluate(env_id, short, name, episodes=2, bound=not played, **options)
                if task.control.sets_powers:
                    _step_at_target_outage(env_id, short, name, options)
                played.append(name)
    return played


def _step_once(env_id: str, scenario: Scenario, name: str, options: Mapping[str, Any]) -> None:
    """Take a step in a single environment and in a vector one, whose arrays differ in type."""
    spec, options = gym.spec(env_id), {**options, "scenario": scenario}
    envs: list[Any] = [gym.make(spec, **options), gym.make_vec(spec, 2, **options)]
    for env in envs:
        agent = make_agent(name, env, seed=0)
        env.step(agent.predict(env.reset(seed=0)[0])[0])


def _step_at_target_outage(
    env_id: str, scenario: Scenario, name: str, options: Mapping[str, Any]
) -> None:
    """Take a step as `wsp evaluate --outage` does, but without its slow search for the target.

    That command turns the agent's own dial, or adds an offset to its powers if it has no dial.
    """
    offset_db = scenario.radio.power_step_db
    env: Any = gym.make(gym.spec(env_id), scenario=scenario, power_offset_db=offset_db, **options)
    observation, _ = env.reset(seed=0)
    env.step(env.action_space.sample())
    prepared, _ = prepare_agents({name: name}, env, 0, PolicyDescription(None), _OUTAGE)
    if (dial := prepared[name].dial) is not None:
        dial.agent_at(dial.first_guess).predict(observation)
