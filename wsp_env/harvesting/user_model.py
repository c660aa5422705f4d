"""Harvest models written by users."""

import copy
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from wsp_env.channels.buffer import ADVANCE, HARVEST, RESTART, ChannelBuffer, episode_generator
from wsp_env.channels.user_model import load_user_model
from wsp_env.channels.whole_episodes import (
    EpisodeStore,
    make_store,
    new_episodes,
    returns_whole_episodes,
    start_new_episode,
    take_row,
)
from wsp_env.checks import non_negative
from wsp_env.compilation.programs import step_kernel
from wsp_env.errors import InputError
from wsp_env.scenarios.energy import OWN_MODEL
from wsp_env.scenarios.scenario import Scenario


class HarvestModel(Protocol):
    """Your own model of energy harvesting, which you pass as `harvest=`.

    Any object with the methods `reset` and `step` will do. Each episode works on a fresh deep copy
    of the model. Draw only from `rng`, so that all agents meet the same episodes.

    Instead of those two methods, a model may have `episode(scenario, rng)`. It returns the harvests
    of a whole episode, with a row for each of the `scenario.subframes` subframes.

    Example:
        >>> import gymnasium as gym
        >>> class Vibration:
        ...     def reset(self, scenario, rng):
        ...         self.nodes = scenario.nodes
        ...
        ...     def step(self, rng):
        ...         return 1e-3 * (rng.random(self.nodes) < 0.1)  # 1 mW, a tenth of the time
        >>> env = gym.make("wsp_env:wsp/Weights-v1", harvest=Vibration())
        >>> observation, info = env.reset(seed=0)
    """

    def reset(self, scenario: Scenario, rng: np.random.Generator) -> None:
        """Start an episode.

        Args:
            scenario: The scenario, which gives the number of nodes and the length of a subframe.
            rng: This episode's random generator, which is separate from the channel's.
        """

    def step(self, rng: np.random.Generator) -> ArrayLike:
        """Draw the harvest of the next subframe. It is called for the first subframe too.

        Args:
            rng: This episode's random generator.

        Returns:
            The mean harvested power over the subframe, in watts. It is one number for all nodes,
            three numbers for the PTs, SRs and STs, or one for each of the M + 2N nodes.
        """


def load_harvest_model(model: HarvestModel | str | None) -> Any:
    """The `HarvestModel` that is given, or that a `module:factory` makes. None stays None."""
    return load_user_model(model, "harvest", " For a number or a file, set energy.harvest_w.")


def make_user_harvest(
    scenario: Scenario, buffer: ChannelBuffer, model: HarvestModel | str | None
) -> "UserHarvest | UserHarvestEpisodes":
    """The source for a `HarvestModel`, or for the `module:factory` that makes one."""
    made = load_harvest_model(model)
    source = UserHarvestEpisodes if returns_whole_episodes(made) else UserHarvest
    return source(scenario, buffer, made)


class UserHarvest:
    """The source for a model with `reset` and `step`.

    An environment without the model can still describe its spaces, so only a reset needs it.
    """

    def __init__(self, scenario: Scenario, buffer: ChannelBuffer, model: Any) -> None:
        self._scenario, self._buffer, self._model = scenario, buffer, model
        self._running: dict[int, tuple[HarvestModel, np.random.Generator]] = {}
        self.power_w = np.zeros((len(buffer.commands), scenario.nodes))

    def drawing_steps(self) -> list[Any]:
        """See `HarvestSource`."""
        return [self._draw]

    def arrays(self) -> tuple[np.ndarray, ...]:
        """There are none. The state inside a user's model cannot be saved and restored."""
        return ()

    def _draw(self) -> None:
        started = {}
        for b, command in enumerate(self._buffer.commands.tolist()):
            if command == RESTART:
                started[b] = self._start(b)
            elif command == ADVANCE:
                model, rng = self._running[b]
                power_w = non_negative("A subframe's harvest", model.step(rng))
                _check_subframe_shape(power_w.shape, self._scenario.nodes)
                self.power_w[b] = self._scenario.per_node(tuple(power_w.ravel()))
        self._running.update(started)

    def _start(self, b: int) -> tuple[HarvestModel, np.random.Generator]:
        if self._model is None:
            raise InputError(
                f"energy.harvest_w = '{OWN_MODEL}' stands for a harvest model of your own. Pass it "
                "as harvest= or --harvest, or give energy.harvest_w another value."
            )
        model, rng = copy.deepcopy(self._model), episode_generator(self._buffer, b, HARVEST)
        model.reset(self._scenario, rng)
        return model, rng


class UserHarvestEpisodes:
    """The source for a model with `episode`.

    Rows are stored end to end, as wide as they were given. One number for all nodes then touches
    only a small part of the memory that is set aside.
    """

    def __init__(self, scenario: Scenario, buffer: ChannelBuffer, model: Any) -> None:
        self._scenario, self._buffer, self._model = scenario, buffer, model
        num_envs = len(buffer.commands)
        self._store = make_store(num_envs, scenario.subframes * scenario.nodes)
        self._widths = np.zeros(self._store.values.shape[:2], np.int64)
        self.power_w = np.zeros((num_envs, scenario.nodes))

    def drawing_steps(self) -> list[Any]:
        """See `HarvestSource`. Python only fetches new episodes, and a kernel plays them."""
        roles = self._scenario.per_node((0, 1, 2)).astype(np.int64)
        arrays = self._store, self._widths, roles, self._buffer.commands, self.power_w
        return [self._draw, _play_stored_harvest.bind(self._scenario.subframes, *arrays)]

    def arrays(self) -> tuple[np.ndarray, ...]:
        """See `HarvestSource`. Drawing leaves the harvests of running episodes alone."""
        return self._store.room, self._store.row

    def _draw(self) -> None:
        scenario, store = self._scenario, self._store
        for b, room, found in new_episodes(self._model, scenario, self._buffer, store, HARVEST):
            power_w = self._checked_episode(found)
            store.values[b, room, : len(power_w)] = power_w
            self._widths[b, room] = len(power_w) // scenario.subframes

    def _checked_episode(self, value: ArrayLike) -> np.ndarray:
        name, needed = "The harvest from episode()", self._scenario.subframes
        rows = np.atleast_1d(non_negative(name, value))
        if len(rows) < needed:
            raise InputError(
                f"{name} has {len(rows)} rows, which is too short for an episode of subframes = "
                f"{needed}. Return a row for each subframe, or lower subframes."
            )
        _check_subframe_shape(rows.shape[1:], self._scenario.nodes)
        return rows[:needed].ravel()


def _check_subframe_shape(shape: tuple[int, ...], nodes: int) -> None:
    if shape not in ((), (1,), (3,), (nodes,)):
        raise InputError(
            f"A subframe's harvest has shape {shape}. Give one number of watts, 3 "
            f"(PT, SR, ST) or one for each of the {nodes} nodes."
        )


@step_kernel
def _play_stored_harvest(
    subframes: int,
    store: EpisodeStore,
    widths: np.ndarray,
    roles: np.ndarray,
    commands: np.ndarray,
    power_w: np.ndarray,
    start: int,
    stop: int,
) -> None:
    for b in range(start, stop):
        if commands[b] == RESTART:
            start_new_episode(store, b)
        elif commands[b] == ADVANCE:
            stored, width = store.values[b, store.room[b]], widths[b, store.room[b]]
            first = take_row(store, b, subframes) * width
            for node, role in enumerate(roles):
                column = 0 if width == 1 else role if width == 3 else node
                power_w[b, node] = stored[first + column]
