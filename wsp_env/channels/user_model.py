"""Channel models written by users."""

import copy
import warnings
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from wsp_env.channels.buffer import (
    RESTART,
    WAIT,
    ChannelBuffer,
    episode_generator,
    oldest_slot,
    push,
    subframes_due,
)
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
from wsp_env.plugins import load_factory
from wsp_env.scenarios.scenario import Scenario


class ChannelModel(Protocol):
    """Your own channel model, which you pass as `channel=` to replace the built-in one.

    Any object with the methods `reset` and `step` will do. Both return (M, N, 4) power gains over
    noise power, in 1/W, for the hops pp, ps, sp and ss of each primary with each secondary. The
    hops ps and sp are those of the node that `scenario.relay` names. Each episode works on a fresh
    deep copy of the model. Draw only from `rng`, so that all agents meet the same episodes.

    Instead of those two methods, a model may have `episode(scenario, rng)`. It returns a tuple of
    the mean gains and the (T, M, N, 4) gains of a whole episode, oldest first, where T is
    `scenario.channel_subframes`. If it returns the gains alone, agents observe their mean over the
    episode as the mean gains.

    Example:
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> class BlockRayleigh:
        ...     def reset(self, scenario, rng):
        ...         self.mean = np.full((scenario.primaries, scenario.secondaries, 4), 2e6)
        ...         return self.mean
        ...
        ...     def step(self, rng):
        ...         gains = rng.exponential(self.mean)
        ...         gains[:, :, 0] = gains[:, :1, 0]  # a primary has only one direct hop
        ...         return gains
        >>> env = gym.make("wsp_env:wsp/Allocation-v1", channel=BlockRayleigh())
        >>> observation, info = env.reset(seed=0)
    """

    def reset(self, scenario: Scenario, rng: np.random.Generator) -> ArrayLike:
        """Start an episode.

        Args:
            scenario: The scenario, which gives the numbers of primaries and secondaries.
            rng: This episode's random generator.

        Returns:
            (M, N, 4) the mean gains over noise power that agents observe, in 1/W.
        """

    def step(self, rng: np.random.Generator) -> ArrayLike:
        """Draw the channel of the next subframe. It is called for the first subframe too.

        Args:
            rng: This episode's random generator.

        Returns:
            (M, N, 4) the true gains over noise power, in 1/W.
        """


def load_channel_model(model: ChannelModel | str | None) -> Any:
    """The `ChannelModel` that is given, or that a `module:factory` makes. None stays None."""
    return load_user_model(model, "channel")


def load_user_model(model: Any, argument: str, advice: str = "") -> Any:
    """A channel or harvest model, which has the same methods. A refusal names the `argument`."""
    if model is None:
        return None
    made: Any = load_factory(model)() if isinstance(model, str) else model
    is_model = returns_whole_episodes(made) or (hasattr(made, "reset") and hasattr(made, "step"))
    if isinstance(made, type) or not is_model:
        raise InputError(
            f"{argument} must be an object with reset(scenario, rng) and step(rng), or with "
            f"episode(scenario, rng).{advice}"
        )
    return made


def make_user_channel(scenario: Scenario, buffer: ChannelBuffer, model: ChannelModel | str) -> Any:
    """The source for a `ChannelModel`, or for the `module:factory` that makes one."""
    made = load_channel_model(model)
    return (UserEpisodes if returns_whole_episodes(made) else UserChannel)(scenario, buffer, made)


class UserChannel:
    """The source for a model with `reset` and `step`."""

    mean_changes = False

    def __init__(self, scenario: Scenario, buffer: ChannelBuffer, model: Any) -> None:
        self._scenario, self._buffer, self._model = scenario, buffer, model
        self._running: dict[int, tuple[ChannelModel, np.random.Generator]] = {}

    def drawing_steps(self) -> list[Any]:
        """See `ChannelSource`."""
        return [self._draw]

    def hidden_draws(self) -> dict[str, np.ndarray]:
        """There are none, because the distribution of these gains is unknown."""
        return {}

    def _draw(self) -> None:
        buffer, started = self._buffer, {}
        for b, command in enumerate(buffer.commands.tolist()):
            if command == RESTART:
                model, rng = started[b] = copy.deepcopy(self._model), episode_generator(buffer, b)
                buffer.mean[b] = self._checked("reset", model.reset(self._scenario, rng))
                for _ in range(buffer.recent.shape[1]):
                    push(buffer, b, self._checked("step", model.step(rng)))
            elif command != WAIT:
                model, rng = self._running[b]
                push(buffer, b, self._checked("step", model.step(rng)))
        self._running.update(started)

    def arrays(self) -> tuple[np.ndarray, ...]:
        """There are none. The state inside a user's model cannot be saved and restored."""
        return ()

    def _checked(self, method: str, value: ArrayLike) -> np.ndarray:
        name, shape = f"The gains from the channel's {method}()", self._buffer.mean.shape[1:]
        gains = non_negative(name, value)
        if gains.shape != shape:
            raise InputError(f"{name} must have shape {shape}, not {gains.shape}.")
        return gains


class UserEpisodes(UserChannel):
    """The source for a model with `episode`."""

    def __init__(self, scenario: Scenario, buffer: ChannelBuffer, model: Any) -> None:
        super().__init__(scenario, buffer, model)
        num_envs, *shape = buffer.mean.shape
        self._store = make_store(num_envs, scenario.channel_subframes, *shape)

    def drawing_steps(self) -> list[Any]:
        """See `ChannelSource`. Python only fetches new episodes, and a kernel plays them."""
        return [self._draw, _play_stored_gains.bind(self._store, self._buffer)]

    def arrays(self) -> tuple[np.ndarray, ...]:
        """See `ChannelSource`. Drawing leaves the gains of running episodes alone."""
        return self._store.room, self._store.row

    def _draw(self) -> None:
        buffer, store = self._buffer, self._store
        for b, room, found in new_episodes(self._model, self._scenario, buffer, store):
            mean, gains = found if isinstance(found, tuple) and len(found) == 2 else (None, found)
            store.values[b, room] = gains = self._checked_episode(gains)
            buffer.mean[b] = gains.mean(axis=0) if mean is None else self._checked("episode", mean)

    def _checked_episode(self, value: ArrayLike) -> np.ndarray:
        gains = non_negative("The gains from the channel's episode()", value)
        scenario, shape = self._scenario, self._store.values.shape[2:]
        if gains.shape == shape:
            return gains
        if gains.shape[1:] != shape[1:] or len(gains) < scenario.subframes:
            raise InputError(
                f"The gains from the channel's episode() must have shape {shape}, not "
                f"{gains.shape}. The first number is scenario.channel_subframes."
            )
        if (missing := shape[0] - len(gains)) > 0:
            warnings.warn(
                f"The channel's episode() gave {len(gains)} subframes, and the first reports need "
                f"{missing} more, so the first is repeated. Return scenario.channel_subframes.",
                stacklevel=2,
            )
            gains = np.concatenate([gains[:1].repeat(missing, axis=0), gains])
        return gains[: shape[0]]


@step_kernel
def _play_stored_gains(store: EpisodeStore, buffer: ChannelBuffer, start: int, stop: int) -> None:
    rows, primaries, secondaries = store.values.shape[2:5]
    for b in range(start, stop):
        if buffer.commands[b] == RESTART:
            start_new_episode(store, b)
        for _ in range(subframes_due(buffer, b)):
            buffer.episodes[b].newest = slot = oldest_slot(buffer, b)
            stored = store.values[b, store.room[b], take_row(store, b, rows)].flat
            gains = buffer.recent[b, slot].flat
            for hop in range(primaries * secondaries * 4):
                gains[hop] = stored[hop]
