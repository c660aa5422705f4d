"""Channel models written by users."""

import copy
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from wsp_env.channels.buffer import RESTART, WAIT, ChannelBuffer, episode_generator, push
from wsp_env.checks import non_negative
from wsp_env.errors import InputError
from wsp_env.plugins import load_factory
from wsp_env.scenarios.scenario import Scenario


class ChannelModel(Protocol):
    """The channel of one network. Each episode works on a fresh deep copy of the model.

    Both methods return (M, N, 4) gains over noise power in 1/W, ordered pp, ps, sp, ss.
    ps and sp are the links of the node that `scenario.relay` names.
    """

    def reset(self, scenario: Scenario, rng: np.random.Generator) -> ArrayLike:
        """Start an episode, and return the mean gains that agents observe."""

    def step(self, rng: np.random.Generator) -> ArrayLike:
        """Return the gains of the next subframe, the first one included."""


class UserChannel:
    """The source for a `ChannelModel`, or for the `module:factory` that makes one."""

    mean_changes = False

    def __init__(
        self, scenario: Scenario, buffer: ChannelBuffer, model: ChannelModel | str
    ) -> None:
        made: Any = load_factory(model)() if isinstance(model, str) else model
        if isinstance(made, type) or not (hasattr(made, "reset") and hasattr(made, "step")):
            raise InputError("channel must be an object with reset(scenario, rng) and step(rng).")
        self._scenario, self._buffer, self._model = scenario, buffer, made
        self._running: dict[int, tuple[ChannelModel, np.random.Generator]] = {}

    def drawing_step(self) -> Callable[[], None]:
        """See `ChannelSource`."""
        return self._draw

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
        """Nothing: a model's state is its own."""
        return ()

    def _checked(self, method: str, value: ArrayLike) -> np.ndarray:
        name, shape = f"The gains from the channel's {method}()", self._buffer.mean.shape[1:]
        gains = non_negative(name, value)
        if gains.shape != shape:
            raise InputError(f"{name} must have shape {shape}, not {gains.shape}.")
        return gains
