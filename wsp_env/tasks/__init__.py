"""The tasks by name and by id. Each has a folder here, and is imported when it is first used."""

from __future__ import annotations

import importlib
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from wsp_env.errors import InputError, unknown
from wsp_env.old_paths import find_old_name
from wsp_env.plugins import load_factory

if TYPE_CHECKING:
    from wsp_env.tasks.task import Task

# What a task of one's own is written with. Each is imported at its first use, as it needs Numba.
_BUILDING_BLOCKS = {
    "tasks.task": ("Task", "Version"),
    "simulator.decision": ("Control", "Decision"),
    "simulator.layout": ("Entry",),
    "simulator.mechanisms.base": ("Mechanism", "Stage"),
    "channels.buffer": ("ADVANCE", "RESTART"),
    "compilation.programs": ("step_kernel",),
    "codings.action_decoder": ("ActionDecoder",),
    "codings.observation_encoder": ("ObservationEncoder",),
}
_MODULE_OF = {name: module for module, names in _BUILDING_BLOCKS.items() for name in names}
__all__ = ["ENV_IDS", "TASKS", "find_task", "find_version", "register_task", *_MODULE_OF]

ENV_IDS: dict[str, tuple[str, int]] = {}  # each id's task and version
_CLASS_PATHS: dict[str, str] = {}


class _Tasks(Mapping[str, "Task"]):
    """`TASKS` is a read-only mapping from each task's name to its `Task`.

    Example:
        >>> from wsp_env.tasks import TASKS
        >>> TASKS["joint"].env_ids, TASKS["joint"].scenario
        (['wsp/Joint-v0', 'wsp/Joint-v1'], 'network')
    """

    def __getitem__(self, name: str) -> Task:
        return load_factory(_CLASS_PATHS[name])()

    def __contains__(self, name: object) -> bool:
        return name in _CLASS_PATHS

    def __iter__(self) -> Iterator[str]:
        return iter(_CLASS_PATHS)

    def __len__(self) -> int:
        return len(_CLASS_PATHS)


TASKS = _Tasks()


def register_task(home: str, versions: int) -> None:
    """Register a task of your own, so that Gymnasium, `evaluate` and `train` can use it.

    The task's name is that of its class, in lower case. The class is imported when it is first
    used.

    Args:
        home: Where the `Task` subclass is, as "module:Class".
        versions: How many `versions` the class has. Their ids are `wsp/Class-v0`, `wsp/Class-v1`
            and so on. Only the first letter of the name is a capital.

    Example:
        >>> import gymnasium as gym
        >>> from wsp_env.tasks import TASKS, Control, Task, register_task
        >>> class Cautious(Task):
        ...     scenario = "stale"
        ...     control = Control(allocation=True)
        ...     versions = (TASKS["allocation"].versions[1]._replace(reward="priced"),)
        >>> register_task(f"{__name__}:Cautious", versions=1)
        >>> gym.make("wsp/Cautious-v0").unwrapped.scenario.report.delay
        1
    """
    name = home.rpartition(":")[2].lower()
    if name in _CLASS_PATHS:
        raise InputError(f"There is already a task named '{name}'.")
    _CLASS_PATHS[name] = home
    for version in range(versions):
        ENV_IDS[env_id := f"wsp/{name.title()}-v{version}"] = name, version
        if env_id not in gym.registry:
            gym.register(
                env_id,
                entry_point="wsp_env.envs.single:SpectrumEnv",
                vector_entry_point="wsp_env.envs.vector:SpectrumVectorEnv",
                kwargs={"env_id": env_id},
            )


def find_task(name: str) -> Task:
    """The task with this name or id."""
    return find_version(name)[0]


def find_version(name: str) -> tuple[Task, int | None]:
    """The task with this name or id, and the version if it is an id."""
    if name in TASKS:
        return TASKS[name], None
    env_id = str(name).removeprefix("wsp_env:")
    if env_id not in ENV_IDS:
        raise (
            unknown("environment id", name, ENV_IDS)
            if "/" in env_id
            else unknown("task", name, TASKS)
        )
    task, version = ENV_IDS[env_id]
    return TASKS[task], version


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        return find_old_name(__name__, name)
    return getattr(importlib.import_module(f"wsp_env.{_MODULE_OF[name]}"), name)


# Gymnasium calls every version but the newest out of date. Here, each version of a task is another
# form of its observations and actions, and all of them are supported.
warnings.filterwarnings("ignore", r".*The environment wsp/\w+-v\d+ is out of date")

register_task("wsp_env.tasks.allocation.task:Allocation", versions=2)
register_task("wsp_env.tasks.matching.task:Matching", versions=2)
register_task("wsp_env.tasks.joint.task:Joint", versions=2)
register_task("wsp_env.tasks.weights.task:Weights", versions=2)
register_task("wsp_env.tasks.rates.task:Rates", versions=1)
register_task("wsp_env.tasks.margins.task:Margins", versions=1)
