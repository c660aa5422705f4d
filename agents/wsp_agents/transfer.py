"""Telling when an agent plays in another setting than the one that it was made for."""

import contextlib
import filecmp
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from wsp_agents.interface.adapters import AdaptedAgent as Adapted
from wsp_agents.interface.adapters import AgentWarning
from wsp_agents.interface.agent import unwrap
from wsp_env import Scenario
from wsp_env.errors import InputError
from wsp_env.files import dotted_items
from wsp_env.toolkit import Task

_PARTS = ("weight_policy", "channel")  # the environment's arguments that change what agents meet
_MOST_LISTED = 6
VARIED = "varied"  # the built-in mix


class TransferWarning(AgentWarning):
    """A trained agent is used in a setting that it was not trained in."""


def transfer_note(agent: Any, env: Any) -> str | None:
    """A sentence on what differs, if the agent knows its setting and `env` has another."""
    env, parts = unwrap(env), {}
    if isinstance(agent, Adapted) and agent.source is not None:
        model = agent.source.policy
        agent = model if getattr(model, "scenario", None) else getattr(model, "policy", None)
    run: Any = getattr(agent, "run", None)
    if hasattr(run, "scenario"):  # from `load_agent`
        made_for, parts = run.scenario, {key: getattr(run, key, None) for key in _PARTS}
    elif isinstance(getattr(agent, "scenario", None), Scenario):
        made_for = agent.scenario.to_dict()
    elif (home := training_env(agent)) is not None:
        made_for, parts = home.scenario.to_dict(), _parts(home)
    else:
        return None
    here = _parts(env)
    found = differences(parts, here) if parts and here else []
    if getattr(run, "mix", None) == VARIED:
        found = [text for text in found if not text.startswith("weight_policy")]
        found += varied_differences(made_for, env.scenario) + _never_drawn(made_for, env)
    else:
        found += scenario_differences(env.coordinates.task, made_for, env.scenario)
    if not found:
        return None
    return (
        f"The agent was trained or made with {listed(found, _MOST_LISTED)}. "
        "Its score here is a test of transfer, and may be far worse."
    )


def scenario_differences(task: Task, made_for: dict[str, Any], scenario: Scenario) -> list[str]:
    """The differences that can change which decision is best, or what an agent gets to see."""
    with contextlib.suppress(ValidationError):  # fill in keys that are newer than the record
        made_for = Scenario.model_validate(made_for).to_dict()
    here, free = scenario.to_dict(), {"version", "description", "subframes", "allocator"}
    if task.seats == "primaries":  # each pair is decided on its own
        free |= {"primaries", "secondaries"}
    if task.aim == "cost":
        free.add("battery_j")
        # On the true channel fading only sets which gains occur, and Rayleigh's span the others'.
        known = scenario.report.is_perfect and scenario.subframes_per_frame == 1
        if known and made_for.get("fading", {}).get("model") == "rayleigh":
            free.add("fading")
    if "trace" in made_for and "trace" in here:
        with contextlib.suppress(OSError):  # a copy of the trace is the same trace
            if filecmp.cmp(made_for["trace"]["file"], here["trace"]["file"], shallow=False):
                here["trace"]["file"] = made_for["trace"]["file"]
    return differences(*({k: v for k, v in s.items() if k not in free} for s in (made_for, here)))


def varied_differences(made_for: dict[str, Any], scenario: Scenario) -> list[str]:
    """The differences in what the built-in mix holds fixed."""
    keys = ["protocol", "report"] + ["fading"] * (not scenario.report.is_perfect)
    return differences(*({key: s.get(key) for key in keys} for s in (made_for, scenario.to_dict())))


def _never_drawn(made_for: dict[str, Any], env: Any) -> list[str]:
    scenario, found = env.scenario, []
    if scenario.trace is not None and "trace" not in made_for:
        found.append("no trace")
    crowded = scenario.primaries > scenario.secondaries and env.coordinates.task.control.matching
    if crowded and made_for["primaries"] <= made_for["secondaries"]:
        found.append("no more primaries than secondaries")
    return found


def differences(recorded: Mapping[str, Any], asked: Mapping[str, Any]) -> list[str]:
    """Each key whose value differs, as `key = recorded (here asked)`."""
    old, new = dict(dotted_items(dict(recorded))), dict(dotted_items(dict(asked)))
    return [
        f"{key} = {old.get(key)} (here {new.get(key)})"
        for key in old | new
        if old.get(key) != new.get(key)
    ]


def listed(found: list[str], most: int) -> str:
    """The first few differences, and a count of the rest."""
    return ", ".join(found[:most]) + (f" and {len(found) - most} more" if found[most:] else "")


def part_label(part: Any) -> str | None:
    """A reward, weight policy or channel in a record: a name as it is, an object as <its name>."""
    if part is None or isinstance(part, str):
        return part
    return f"<{getattr(part, '__name__', type(part).__name__)}>"


def _parts(env: Any) -> dict[str, str | None]:
    """Empty where the environment does not say how it was made."""
    spec = getattr(getattr(env, "native", env), "spec", None)
    return {} if spec is None else {key: part_label(spec.kwargs.get(key)) for key in _PARTS}


def training_env(agent: Any) -> Any:
    """The wsp environment that a Stable-Baselines3 model still holds, if any."""
    try:
        return unwrap(agent.get_env())
    except (AttributeError, InputError, OSError, EOFError):  # it has none, or a closed one
        return None
