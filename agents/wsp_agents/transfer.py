"""Telling when an agent plays in another setting than the one that it was made for."""

import contextlib
import filecmp
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Any

from pydantic import ValidationError

from wsp_agents.interface.adapters import AdaptedAgent, AgentWarning
from wsp_agents.interface.agent import unwrap
from wsp_env import Scenario
from wsp_env.errors import InputError
from wsp_env.files import dotted_items
from wsp_env.toolkit import DYNAMICS_OPTIONS, Task, file_tables

_MOST_LISTED = 6
VARIED = "varied"  # the built-in mix
# The keys and tables that it draws, or that an agent trained on it can tell from its observation.
_COVERED_BY_MIX = {
    *("version", "description", "primaries", "secondaries", "qos_primary", "qos_secondary"),
    *("weights", "relay", "allocator", "subframes", "subframes_per_frame", "subframe_s"),
    *("battery_j", "energy.amplifier_efficiency", "energy.idle_w", "radio", "noise", "carrier_hz"),
    *("geometry", "path_loss", "device_path_loss", "trace"),
}
_DOPPLER = ("geometry.speed_m_s", "subframe_s", "carrier_hz")
# In Margins it also draws the channel's law, up to this speed at 2 GHz and 1 ms, and these reports.
TOP_SPEED_M_S = 30.0
REPORTS_DRAWN = {
    "report.delay": (1, 2, 3, 4, 6, 8, 10),
    "report.period": (1, 1, 2, 2, 2, 3, 4, 5, 8),
    "report.error_db": (0, 0.5, 1, 1, 2, 3),
    "report.quantisation_db": (0, 1, 1, 2),
}
# The defaults that a stored scenario does not spell out.
_LEFT_OUT = dict(dotted_items(Scenario().model_dump(mode="json"))) | dict.fromkeys(
    key for key, _ in dotted_items(Scenario().to_dict())
)


class TransferWarning(AgentWarning):
    """A trained agent is used in a setting that it was not trained in."""


def transfer_note(agent: Any, env: Any) -> str | None:
    """A sentence on what differs, if the agent knows its setting and `env` has another."""
    env, parts = unwrap(env), {}
    if isinstance(agent, AdaptedAgent) and agent.source is not None:
        model = agent.source.policy
        agent = model if getattr(model, "scenario", None) else getattr(model, "policy", None)
    run: Any = getattr(agent, "run", None)
    if hasattr(run, "scenario"):  # from `load_agent`
        made_for, parts = run.scenario, {key: getattr(run, key, None) for key in DYNAMICS_OPTIONS}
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
        found += varied_differences(made_for, env.scenario, env.codings.task)
        found += _never_drawn(made_for, env)
    else:
        found += scenario_differences(env.codings.task, made_for, env.scenario)
    if not found:
        return None
    return (
        f"The agent was trained or made with {listed(found, _MOST_LISTED)}. Its score here is a "
        "test of transfer, and may be far worse."
    )


def scenario_differences(task: Task, made_for: dict[str, Any], scenario: Scenario) -> list[str]:
    """The differences that can change which decision is best, or what an agent gets to see."""
    with contextlib.suppress(ValidationError):  # fill in keys that are newer than the record
        made_for = Scenario.model_validate(made_for).to_dict()
    here, free = scenario.to_dict(), task.keys_that_transfer(scenario)
    # On the true channel fading only sets which gains occur, and Rayleigh's span the others'.
    known = scenario.report.is_perfect and scenario.subframes_per_frame == 1
    if task.aim == "cost" and known and made_for.get("fading", {}).get("model") == "rayleigh":
        free.add("fading")
    for old, new in zip(file_tables(made_for), file_tables(here), strict=True):
        with contextlib.suppress(OSError):  # a copy of a file is the same file
            if old and new and filecmp.cmp(old["file"], new["file"], shallow=False):
                new["file"] = old["file"]
    return differences(*({k: v for k, v in s.items() if k not in free} for s in (made_for, here)))


def keys_held_by_mix(scenario: Scenario) -> dict[str, Any]:
    """The values that the built-in mix keeps, by dotted key. A key is kept unless it is listed."""
    covered = _COVERED_BY_MIX | ({"fading"} if scenario.report.is_perfect else set())
    held = {
        key: value
        for key, value in dotted_items(scenario.to_dict())
        if not covered & {key, key.partition(".")[0]}
    }
    if scenario.has_doppler and not scenario.report.is_perfect:  # these set how fast reports age
        held |= {key: value for key, value in dotted_items(scenario.to_dict()) if key in _DOPPLER}
    return held


def varied_differences(
    made_for: dict[str, Any], scenario: Scenario, task: Task | None = None
) -> list[str]:
    """The differences in what the built-in mix holds fixed."""
    drawn = (
        ("fading", "blockage", *_DOPPLER, *REPORTS_DRAWN) if task and task.control.margins else ()
    )
    held = map(keys_held_by_mix, (Scenario.model_validate(made_for), scenario))
    return [text for text in differences(*held) if not text.startswith(drawn)]


def equivalent_speed_m_s(scenario: Scenario, speed_m_s: float) -> float:
    """The speed at which a channel at 2 GHz changes as much in 1 ms as this one in a subframe."""
    return speed_m_s * (scenario.carrier_hz / 2e9) * (scenario.subframe_s / 1e-3)


def _laws_never_drawn(made_for: Scenario, scenario: Scenario) -> Iterator[str]:
    for key, values in REPORTS_DRAWN.items():
        own, here = (attrgetter(key)(s) for s in (made_for, scenario))
        if here > (most := max(*values, own)):
            yield f"{key} up to {most:g} (here {here:g})"
    own, here = (equivalent_speed_m_s(s, s.top_speed_m_s) for s in (made_for, scenario))
    if scenario.has_doppler and here > (most := max(own, TOP_SPEED_M_S)):
        yield f"the Doppler of up to {most:g} m/s at 2 GHz and 1 ms (here {here:g})"
    fading = scenario.fading
    is_other = fading.model != "none" and fading.correlation not in (
        "jakes",
        made_for.fading.correlation,
    )
    if is_other and scenario.trace is None:
        yield f"fading.correlation = jakes (here {fading.correlation})"


def _never_drawn(made_for: dict[str, Any], env: Any) -> list[str]:
    scenario, found = env.scenario, []
    if scenario.trace is not None and "trace" not in made_for:
        found.append("no trace")
    if (control := env.codings.task.control).margins:
        found += _laws_never_drawn(Scenario.model_validate(made_for), scenario)
    crowded = scenario.primaries > scenario.secondaries and (control.matching or control.margins)
    if crowded and made_for["primaries"] <= made_for["secondaries"]:
        found.append("no more primaries than secondaries")
    return found


def differences(recorded: Mapping[str, Any], asked: Mapping[str, Any]) -> list[str]:
    """Each key whose value differs, as `key = recorded (here asked)`."""
    old, new = dict(dotted_items(dict(recorded))), dict(dotted_items(dict(asked)))
    values = {key: [side.get(key, _LEFT_OUT.get(key)) for side in (old, new)] for key in old | new}
    return [f"{key} = {was} (here {now})" for key, (was, now) in values.items() if was != now]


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
    return (
        {} if spec is None else {key: part_label(spec.kwargs.get(key)) for key in DYNAMICS_OPTIONS}
    )


def training_env(agent: Any) -> Any:
    """The wsp environment that a Stable-Baselines3 model still holds, if any."""
    try:
        return unwrap(agent.get_env())
    except (AttributeError, InputError, OSError, EOFError):  # it has none, or a closed one
        return None
