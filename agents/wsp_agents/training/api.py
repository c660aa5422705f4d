"""`train`: from a request to a run's folder."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from wsp_agents.interface.dial import checked_target
from wsp_agents.training.mixes import MIX_VERSION
from wsp_agents.training.runs import CHECKPOINT, RUN_FILES, Run
from wsp_agents.training.settings import (
    UNITLESS_REWARDS,
    check_changes,
    choose_settings,
    training_codings,
    why_not_grouped,
)
from wsp_agents.transfer import differences, part_label
from wsp_agents.versions import software_versions
from wsp_env import Scenario, load_scenario
from wsp_env.errors import InputError, require
from wsp_env.files import check_can_be_folder
from wsp_env.tasks import find_task
from wsp_env.toolkit import ScenarioSource, refuse_unknown_arguments, whole_number, with_own_harvest

# Told the phase ("imitating" or "training"), the steps done in it, and the run so far.
Progress = Callable[[str, int, Run], None]

_DEFAULTS = {"task": "allocation", "algo": "ppo", "seed": 0, "imitate": 0}
_STEPS, _GROUPED_STEPS = 1_000_000, 2_000_000
_STEPS_PER_SCORING, _MOST_SCORINGS = 25_000, 20


def train(
    task: str | None = None,
    scenario: ScenarioSource | None = None,
    algo: str | None = None,
    steps: int | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] = "runs/agent",
    *,
    imitate: int | None = None,
    reward: Any = None,
    outage: float | None = None,
    weight_policy: Any = None,
    channel: Any = None,
    harvest: Any = None,
    mix: Any = None,
    hyperparameters: Mapping[str, Any] | None = None,
    scorings: int | None = None,
    note: str | None = None,
    resume: bool = False,
    force: bool = False,
    progress: Progress | None = None,
    callback: Any = None,
    **overrides: Any,
) -> Run:
    """Train an agent with Stable-Baselines3, and save the run in a folder.

    This is what `wsp train` does. Afterwards, give the folder to `evaluate` or `make_agent` as the
    agent's name. With `resume`, an argument that is left at None takes the value that the run
    recorded. It needs the `rl` extra.

    Args:
        task: A task's name, which trains in its newest id, or an environment id. None means
            "allocation".
        scenario: A built-in name, a TOML file, a dict or a `Scenario`. None means the task's
            default scenario.
        algo: "ppo", "a2c", "sac", "td3", "ddpg" or "dqn". None means "ppo".
        steps: The total number of subframes to learn from, rounded up to whole updates. None means
            a million, or two million for PPO on the `priced` reward.
        seed: Seeds the network and the training episodes. None means 0.
        out: The run's folder.
        imitate: The number of subframes in which the agent first learns to imitate the reference.
            None means 0.
        reward: A reward's name or your own function, as in `gym.make`. None means a reward of the
            task that scores every step.
        outage: A target outage rate, such as 0.01 for 1%. The agent then learns the least mean
            weighted sum power that meets the target. It learns from the `priced` reward, and the
            price of an outage is adjusted during training.
        weight_policy: A `WeightPolicy` or its name, which sets the weights before each subframe.
        channel: Your own `ChannelModel`, or its name as "module:factory".
        harvest: Your own `HarvestModel`, or its name as "module:factory".
        mix: Trains on many scenarios instead of one. It is "varied" for the built-in mix, or a
            function that draws scenarios, or its name as "module:function".
        hyperparameters: Changes to the defaults, such as `{"learning_rate": 1e-3}`.
            docs/runs.md lists the keys.
        scorings: How many times to score the agent and write a checkpoint. None means up to 20,
            depending on `steps`.
        note: Any text to keep in the run's record.
        resume: Whether to continue the run in `out` from its checkpoint.
        force: Whether to replace a run that `out` already holds.
        progress: A function to call as training goes on. It gets the phase ("imitating" or
            "training"), the steps done in that phase, and the `Run` so far.
        callback: A Stable-Baselines3 callback, or a list of them. A callback may stop the run
            early.
        **overrides: Scenario keys to change, such as `primaries=3`.

    Returns:
        The run's record, a `Run`, whose `curve` is the learning curve.

    Example:
        >>> from wsp_agents.training import train
        >>> run = train("allocation", steps=64, out="runs/first", subframes=5)  # far too short
        >>> run.env_id, run.steps_done
        ('wsp/Allocation-v1', 64)
    """
    refuse_unknown_arguments("train", overrides, train)
    folder = Path(out).expanduser()
    _check_folder(folder, resume, force)
    earlier = saved_run(folder) if resume else None
    given: dict[str, Any] = {"task": task, "algo": algo, "steps": steps, "seed": seed}
    parts = {"reward": reward, "weight_policy": weight_policy, "channel": channel, "mix": mix}
    parts["harvest"] = harvest
    given |= parts | {"imitate": imitate, "outage": outage}
    asked: dict[str, Any] = earlier.model_dump() if earlier else dict.fromkeys(given) | _DEFAULTS
    asked |= {key: value for key, value in given.items() if value is not None}
    if earlier is not None and asked["task"] == earlier.task:
        asked["task"] = earlier.env_id
    if scenario is None:
        scenario = find_task(asked["task"]).scenario if earlier is None else earlier.scenario
    chosen = with_own_harvest(load_scenario(scenario, **overrides), asked["harvest"])
    require("stable_baselines3", "rl")
    require("tensorboard", "rl")
    run = _describe(asked, chosen, hyperparameters or {}, earlier)
    if note is not None:
        run = run.model_copy(update={"note": note})
    options = {key: getattr(run, key) if part is None else part for key, part in parts.items()}
    for key, part in options.items():
        if isinstance(part, str) and part.startswith("<"):
            raise InputError(f"The run's {key} was the Python object {part}. Pass it again.")
    if scorings is None:
        scorings = min(max(run.steps // _STEPS_PER_SCORING, 2), _MOST_SCORINGS)
    scorings = whole_number("scorings", scorings, 1)

    from wsp_agents.training.loop import run_training

    return run_training(run, chosen, options, folder, resume, scorings, progress, callback)


def saved_run(folder: Path) -> Run:
    """The run that resuming `folder` continues, even if a kill kept its record from being saved."""
    if not (folder / CHECKPOINT).is_file():
        raise InputError(f"{folder} holds no {CHECKPOINT} to resume. Start without --resume.")
    require("torch", "rl")
    from wsp_agents.training.checkpoints import read_record

    return read_record(folder)


def _check_folder(folder: Path, resume: bool, force: bool) -> None:
    if resume and force:
        raise InputError("--resume continues a run and --force replaces it. Choose one.")
    check_can_be_folder(folder)
    taken = [name for name in RUN_FILES if (folder / name).exists()]
    if taken and not (resume or force):
        raise InputError(
            f"{folder} already holds {taken[0]}. Choose another --out, continue that run with "
            "--resume, or replace it with --force."
        )
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write to {nearest}. Choose another --out.")


def _describe(
    asked: dict[str, Any], scenario: Scenario, changes: Mapping[str, Any], earlier: Run | None
) -> Run:
    """Check a request, and make its record. A resumed run may change only the number of steps."""
    algo = asked["algo"]
    codings = training_codings(algo, asked["task"], scenario, asked["reward"])
    check_changes(algo, changes)
    mixed = asked["mix"] is not None
    outage, imitate = asked["outage"], whole_number("imitate", asked["imitate"], 0)
    reward = part_label(asked["reward"]) or (
        codings.version.dense_reward if outage is None else "priced"
    )
    changes = dict(earlier.settings if earlier else {}) | dict(changes)
    obstacle = why_not_grouped(algo, codings, changes)
    if outage is not None:
        outage = checked_target(outage, codings.task)
        _check_can_meet_target(scenario, reward, obstacle)
    grouped = reward == "priced" and obstacle is None
    changes = {"scale_reward": not (grouped or reward in UNITLESS_REWARDS)} | changes
    usual_steps = _GROUPED_STEPS if grouped else _STEPS
    steps = whole_number("steps", usual_steps if asked["steps"] is None else asked["steps"], 1)
    settings = choose_settings(algo, codings, steps, imitate > 0, changes, mixed, grouped)
    fixed = {
        "task": codings.task.name,
        "env_id": codings.env_id,
        "algo": algo,
        "seed": whole_number("seed", asked["seed"], 0),
        "imitate": imitate,
        "reward": reward,
        "outage": outage,
        "weight_policy": part_label(asked["weight_policy"]),
        "channel": part_label(asked["channel"]),
        "harvest": part_label(asked["harvest"]),
        "mix": part_label(asked["mix"]),
        "settings": settings.model_dump(),
        "scenario": scenario.to_dict(),
    }
    versions = software_versions()
    if earlier is None:
        return Run(**fixed, steps=steps, versions=versions, mix_version=MIX_VERSION)
    recorded = earlier.model_dump(include=set(fixed))
    recorded["scenario"] = Scenario.model_validate(earlier.scenario).to_dict()  # with newer keys
    if found := differences(recorded, fixed):
        raise InputError(
            f"The run began with {', '.join(found)}. Resume it unchanged, or use another --out."
        )
    if earlier.steps_done - steps >= earlier.settings.steps_per_update:
        raise InputError(f"The run has done {earlier.steps_done:,} steps. --steps is the total.")
    is_known = versions in (earlier.versions, *earlier.resumed_versions)
    resumed = earlier.resumed_versions + [versions] * (not is_known)
    return earlier.model_copy(update={"steps": steps, "resumed_versions": resumed})


def _check_can_meet_target(scenario: Scenario, reward: str, obstacle: str | None) -> None:
    if obstacle:
        raise InputError(f"Cannot train for a target outage: {obstacle}.")
    if scenario.report.is_perfect:
        raise InputError(
            "A target outage means nothing on a perfect report, where no outage need be risked. "
            "Make the report late or noisy, or use the scenario 'stale' or 'mobile'."
        )
    if reward != "priced":
        raise InputError(
            f"A target outage is learnt from the priced reward. Leave out the reward '{reward}'."
        )
