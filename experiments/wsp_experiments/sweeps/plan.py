"""From a sweep file to its cells, checked and with their files read."""

import contextlib
import functools
import hashlib
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import gymnasium as gym

from wsp_agents import make_agent
from wsp_agents.interface.dial import checked_target
from wsp_agents.registry import saved_files
from wsp_agents.training import runs, settings
from wsp_agents.versions import LEARNING_LIBRARIES, LIBRARIES, files_under
from wsp_env import Scenario, load_scenario
from wsp_env.errors import InputError, require
from wsp_env.tasks import find_task
from wsp_env.toolkit import ENTRY_POINT_GROUP, Codings, file_tables
from wsp_experiments.scoring.agents import with_default_margin
from wsp_experiments.scoring.user_metrics import checked_metrics
from wsp_experiments.sweeps.cell import AGENT, SCENARIO_FILES, Cell
from wsp_experiments.sweeps.grid import Grid, GridPoint, read_grid
from wsp_experiments.sweeps.software import describe_software
from wsp_experiments.sweeps.user_code import (
    Code,
    check_factory,
    find_code,
    importing_from,
    is_factory,
)

MAX_BYTES = 2**32  # in all, of the files that are sent to the cells and so held in memory


@dataclass(frozen=True)
class Plan:
    """A sweep, ready to run. Points that differ in name only have equal cells."""

    grid: Grid
    cells: list[tuple[GridPoint, Cell]]
    contents: dict[str, bytes]  # by SHA-256
    origins: dict[str, Path]  # where each was read


def make_plan(path: Path, outage: float | None = None) -> Plan:
    """Read a sweep file. Names of files and modules in it are relative to its folder.

    A target `outage` takes the place of the file's.
    """
    grid, folder = read_grid(path), path.resolve().parent
    grid = grid if outage is None else grid.model_copy(update={"outage": outage})
    with contextlib.chdir(folder), importing_from(folder):
        planner = _Planner(grid)
        try:
            cells = planner.cells()
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return Plan(grid, cells, planner.contents, planner.origins)


class _Planner:
    """Reads each file once, so that a key always describes the bytes that are sent."""

    def __init__(self, grid: Grid) -> None:
        self.contents: dict[str, bytes] = {}
        self.origins: dict[str, Path] = {}
        self._grid = grid
        self._options: dict[str, Any] = grid.model_dump(include={"weight_policy", "channel"})
        self._options |= grid.model_dump(include={"harvest"}, exclude_none=True)
        self._hash, self._code = functools.cache(self._read), functools.cache(_code_behind)
        self._software = functools.cache(describe_software)

    def cells(self) -> list[tuple[GridPoint, Cell]]:
        """Each point's cell. All but the seed is worked out once for an agent in a setting."""
        included = {name: path for entry in self._grid.include for name, path in _included(entry)}
        cells, last, shared = [], None, {}
        for point in self._grid.points():
            if (unseeded := point._replace(seed=0)) != last:
                try:
                    last, shared = unseeded, self._describe(point, included)
                except InputError as error:
                    place = f"{point.agent}{point.training_in_words} in {point.setting}"
                    raise InputError(f"{place}: {error}") from None
            cells.append((point, Cell(seed=point.seed, **shared)))
        return cells

    def _describe(self, point: GridPoint, included: dict[str, Path]) -> dict[str, Any]:
        grid, scenario = self._grid, load_scenario(point.scenario, **point.overrides)
        training = grid.training.at(point.training) if point.trained else None
        reward = training["reward"] if training else None
        names = [*self._options.values(), *grid.metrics.values()]
        names += [reward if point.trained else point.agent]
        agent, files, libraries = point.agent, dict(included), set(LIBRARIES)
        for code in map(self._code, filter(None, names)):
            files |= code.files
            libraries |= code.libraries
        env_id = _check_training(point, scenario, training) if training else point.task
        env = gym.make(
            Codings(env_id, scenario).env_id, scenario=scenario, reward=reward, **self._options
        )
        options = dict(self._options)
        if checked_metrics(grid.metrics):
            options["metrics"] = grid.metrics
        if grid.outage is not None:
            options["outage"] = checked_target(grid.outage, find_task(point.task))
        stored = (
            {} if point.trained else _stored_files(with_default_margin(agent, grid.outage), env)
        )
        if stored:
            files |= {f"{AGENT}/{name}": path for name, path in stored.items()}
            agent = AGENT
        if point.trained or stored or agent.partition(":")[0] == "ppo":
            libraries.update(LEARNING_LIBRARIES)
        described: dict[str, Any] = scenario.to_dict() | {"description": ""}
        for name, table in zip(SCENARIO_FILES, file_tables(described), strict=True):
            if table:
                files[name], table["file"] = Path(table["file"]), name
        return {
            "task": point.task,
            "scenario": described,
            "agent": agent,
            "training": training,
            "episodes": grid.episodes,
            "evaluation_seed": grid.evaluation_seed,
            "bound": grid.bound,
            "options": options,
            "files": {name: self._hash(path.resolve()) for name, path in files.items()},
            "software": self._software(frozenset(libraries)),
        }

    def _read(self, path: Path) -> str:
        try:
            if path.stat().st_size + sum(map(len, self.contents.values())) > MAX_BYTES:
                raise InputError(f"{path} takes the files past {MAX_BYTES >> 30} GiB. Send fewer.")
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        digest = hashlib.sha256(content).hexdigest()
        self.contents[digest], self.origins[digest] = content, path
        return digest


def _check_training(point: GridPoint, scenario: Scenario, asked: dict[str, Any]) -> str:
    """Refuse what `train` would. Returns the id that it learns in."""
    changes, imitated = asked["hyperparameters"], asked["imitate"] > 0
    codings = settings.training_codings(point.agent, point.task, scenario, asked["reward"])
    if "outage" in asked:
        checked_target(asked["outage"], codings.task)
    require("stable_baselines3", "rl")
    settings.check_changes(point.agent, changes)
    settings.choose_settings(point.agent, codings, asked["steps"], imitated, changes)
    return codings.env_id


def _code_behind(name: str) -> Code:
    if is_factory(name):
        check_factory(name)
        return find_code(name.partition(":")[0])
    for policy in entry_points(group=ENTRY_POINT_GROUP, name=name.partition(":")[0]):
        return find_code(policy.module)
    return Code({}, set())


def _stored_files(name: str, env: gym.Env) -> dict[str, Path]:
    """The files that the agent is loaded from, by their names in a folder that holds only them.

    A built-in name comes before a folder.
    """
    if is_factory(name):
        return {}  # a user's own agent is made in its cell, where it may take time or crash
    try:
        agent = make_agent(name, env)
    except InputError as error:
        raise InputError(f"{error} An [[exclude]] table leaves cells out.") from None
    path = Path(name).expanduser()
    if getattr(agent, "run", None) is not None and (path / runs.RECORD).is_file():
        return {file: path / file for file in (runs.RECORD, runs.WEIGHTS)}
    if getattr(agent, "source", None) is None or not (saved := saved_files(path)):
        return {}
    folder = saved.model.parent
    return {file.relative_to(folder).as_posix(): file for file in saved if file}


def _included(entry: str) -> list[tuple[str, Path]]:
    path = Path(entry)
    if path.is_absolute() or ".." in path.parts or not path.parts:
        raise InputError(f"include: '{entry}' must lie inside the sweep file's folder. Move it.")
    if not path.exists():
        raise InputError(f"include: there is no {path.absolute()}. Check the name.")
    paths = files_under(path).values() if path.is_dir() else [path]
    return [(file.as_posix(), file) for file in paths]
