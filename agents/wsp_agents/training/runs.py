"""A run's folder: its record, and loading its agent. Loading runs no code from the folder."""

import os
import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from wsp_agents.interface.adapters import AdaptedAgent, remember_origin
from wsp_agents.interface.agent import Agent, unwrap
from wsp_agents.training.settings import ALGORITHMS, Settings
from wsp_agents.transfer import TransferWarning, differences, transfer_note
from wsp_env.errors import InputError, require, unknown
from wsp_env.files import read_arrays, read_json
from wsp_env.tasks import find_task, find_version
from wsp_env.toolkit import Codings, HistoryRows, RowEncoder

if TYPE_CHECKING:
    from wsp_agents.networks.actors import TrainedAgent

FORMAT_VERSION = 2  # version 1 has no env_id: its runs learnt in their task's first id
RECORD, WEIGHTS, CHECKPOINT, LOGS = "run.json", "weights.npz", "checkpoint.pt", "tensorboard"
SCENARIO, CURVE_TABLE, CURVE_FIGURE = "scenario.toml", "curve.csv", "curve.png"
CURVE_FIGURES = (CURVE_FIGURE, "curve.pdf")
RUN_FILES = (RECORD, WEIGHTS, CHECKPOINT, LOGS, SCENARIO, CURVE_TABLE, *CURVE_FIGURES)


class Run(BaseModel):
    """The record of a training run, which is kept in the file run.json of its folder.

    `train` and `read_run` return one. Where the run had a Python object, such as your own channel
    model, the record has its name as "<Name>", and you must pass it again to resume.

    Attributes:
        version: The version of the file's format.
        note: The text that you gave as `note`.
        task: The task's name.
        env_id: The id whose observations and actions the agent learnt with.
        algo: The algorithm, such as "ppo".
        steps: The number of subframes that the run was asked to learn from.
        steps_done: The number that it has learnt from so far.
        imitate: The number of subframes of imitation before that.
        seed: The run's seed.
        first_copy_seeds: The seed of the first sub-environment, at the start and at each
            resumption.
        reward: The name of the reward.
        outage: The target outage rate, or None.
        weight_policy: The name of the weight policy, or None.
        channel: The name of your own channel model, or None.
        harvest: The name of your own harvest model, or None.
        mix: The name of the mix of scenarios, or None.
        mix_version: The version of the mix "varied". A run resumes with the version that it began
            with.
        settings: The hyperparameters, with the defaults filled in.
        normalisation: For a `-v0` id, the centre and spread by which the observed gains are scaled.
        scenario: The scenario, as a dict that `load_scenario` reads.
        versions: The versions of Python and the main packages when the run began.
        resumed_versions: Each other set of versions that the run was resumed with.
        scoring_episodes: How many episodes of the "tune" stream each point of the curve averages.
        curve: The learning curve, as a dict for each scoring, with `steps` and the mean scores.

    Example:
        >>> from wsp_agents.training import train
        >>> run = train("allocation", steps=64, out="runs/first", subframes=5)
        >>> run.algo, run.reward, run.curve[-1]["steps"]
        ('ppo', 'regret', 64)
    """

    model_config = ConfigDict(frozen=True)

    version: int = FORMAT_VERSION
    note: str = ""
    task: str
    env_id: str
    algo: str
    steps: int
    steps_done: int = 0
    imitate: int
    seed: int
    first_copy_seeds: list[int] = []
    reward: str
    outage: float | None = None
    weight_policy: str | None
    channel: str | None
    harvest: str | None = None
    mix: str | None = None
    mix_version: int = 1
    settings: Settings
    normalisation: dict[str, list[float]] = {}
    scenario: dict[str, Any]
    versions: dict[str, str]
    resumed_versions: list[dict[str, str]] = []
    scoring_episodes: int = 0
    curve: list[dict[str, int | float]] = []

    def __repr__(self) -> str:
        return f"<Run of {self.algo} in {self.env_id}: {self.steps_done:,} steps>"

    @model_validator(mode="before")
    @classmethod
    def _migrate(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("version") == 1 and "task" in data:
            return data | {"version": FORMAT_VERSION, "env_id": find_task(data["task"]).env_id}
        return data

    @model_validator(mode="after")
    def _known(self) -> Self:
        if self.algo not in ALGORITHMS:
            raise unknown("algorithm", self.algo, ALGORITHMS)
        if self.env_id not in (ids := find_task(self.task).env_ids):
            raise unknown("env_id", self.env_id, ids)
        return self


def read_run(folder: str | os.PathLike[str]) -> Run:
    """Read the record of a training run. This does not need torch.

    Args:
        folder: The folder that `train` or `wsp train` wrote.

    Returns:
        The `Run` in the folder's run.json. A record in an earlier format is brought up to date.

    Raises:
        InputError: If the record is missing or damaged, or a later release wrote it.

    Example:
        >>> from wsp_agents.training import read_run, train
        >>> _ = train("allocation", steps=64, out="runs/first", subframes=5, note="a first try")
        >>> read_run("runs/first").note
        'a first try'
    """
    path = Path(folder).expanduser() / RECORD
    if not path.is_file():
        raise InputError(f"{folder} holds no {RECORD}. Name a folder that `wsp train` wrote.")
    try:
        data = read_json(path)
        found = data["version"]
        if found in range(1, FORMAT_VERSION + 1):
            return Run.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        place, problem = f" at '{key}'" * bool(key), first["msg"].rstrip(".")
        raise InputError(f"{path} is damaged{place}: {problem}. Restore it.") from None
    except InputError as error:
        raise InputError(f"{RECORD} is not the record of a run: {error}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is not the record of a run. Restore it, or train again."
        ) from None
    raise InputError(
        f"{path} has version {found}, and this release reads 1 to {FORMAT_VERSION}. "
        "Upgrade wsp-env."
    )


def load_agent(folder: str | os.PathLike[str], env: Any, *, any_size: bool = True) -> Agent:
    """Load the agent of a training run. No code from the folder is run.

    The agent plays any id and action type of the task that it learnt. If the environment's settings
    differ from those of its training, you get a `TransferWarning`.

    Args:
        folder: The folder that `train` or `wsp train` wrote.
        env: The wsp environment that the agent will play, single or vector, wrapped or not.
        any_size: Whether to allow other numbers of primaries and secondaries than the run had.

    Returns:
        An `Agent`.

    Raises:
        InputError: If the run is of another task, does not fit the environment, or is damaged.

    Example:
        >>> import gymnasium as gym
        >>> from wsp_agents.training import load_agent, train
        >>> _ = train("allocation", steps=64, out="runs/first", subframes=5)
        >>> env = gym.make("wsp/Allocation-v1", subframes=5)
        >>> agent = load_agent("runs/first", env)
        >>> action, _ = agent.predict(env.reset(seed=0)[0], deterministic=True)
        >>> action.shape
        (4,)
    """
    run, env = read_run(folder), unwrap(env)
    trained, asked = {"task": run.task}, {"task": env.task}
    for key in () if any_size else ("primaries", "secondaries"):
        trained[key], asked[key] = run.scenario.get(key, 1), getattr(env.scenario, key)
    if found := differences(trained, asked):
        raise InputError(
            f"The agent in {folder} was trained with {', '.join(found)}. "
            "Use the same, or train another."
        )
    require("torch", "rl")
    import torch

    own = Codings(run.env_id, env.scenario, ALGORITHMS[run.algo].action_type)
    if (history := required_history(run)) not in (None, env.scenario.report.history):
        raise InputError(
            f"The agent in {folder} reads {history} reports of each hop, and this scenario shows "
            f"{env.scenario.report.history}. Set report.history = {history}, or train another."
        )
    with torch.random.fork_rng(devices=[]):  # leave the caller's random numbers alone
        policy = untrained_agent(run.algo, own, run.settings)
    shapes = {name: tuple(value.shape) for name, value in policy.actor.state_dict().items()}
    weights = _read_weights(Path(folder).expanduser() / WEIGHTS, shapes)
    policy.actor.load_state_dict({name: torch.tensor(value) for name, value in weights.items()})
    agent = AdaptedAgent(policy, own.env_id, own.action_type, env)
    agent.run = run
    remember_origin(agent, env, partial(load_agent, Path(folder).expanduser().absolute()))
    if note := transfer_note(agent, env):
        warnings.warn(note, TransferWarning, stacklevel=2)
    return agent


def required_history(run: Run) -> int | None:
    """The `report.history` that the run's network has inputs for, or None if any will do."""
    task, version = find_version(run.env_id)
    if not issubclass(task.versions[version or 0].observations, HistoryRows):
        return None
    return int(run.scenario.get("report", {}).get("history", 1))


def untrained_agent(algo: str, codings: Codings, settings: Settings) -> "TrainedAgent":
    """The agent that a run trains. Its first weights are drawn from torch's global generator."""
    from wsp_agents.networks.actors import RowActor, TrainedAgent, ValueActor
    from wsp_agents.networks.raw_actor import RawActor

    rows = RowActor if codings.actions.counts is None else ValueActor
    kind = rows if isinstance(codings.observations, RowEncoder) else RawActor
    actor = kind(codings, settings.width, settings.depth)
    return TrainedAgent(actor, ALGORITHMS[algo].squashed)


def _read_weights(path: Path, shapes: dict[str, tuple[int, ...]]) -> dict[str, np.ndarray]:
    stored = read_arrays(path) if path.is_file() else None
    if not stored or any(value.dtype.kind not in "iuf" for value in stored.values()):
        raise InputError(f"{path} is missing or damaged. Restore it, or train again.")
    with np.errstate(all="ignore"):  # what does not fit is refused below
        weights = {name: value.astype(np.float32) for name, value in stored.items()}
    if {name: value.shape for name, value in weights.items()} != shapes:
        raise InputError(f"{path} does not fit the network in {RECORD}. Are they from one run?")
    if not all(np.isfinite(value).all() for value in weights.values()):
        raise InputError(f"{path} holds NaN or inf. Train again with a lower learning_rate.")
    return weights
