"""An id's observations and actions on one scenario, apart from any running episode."""

import functools
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from wsp_env.checks import all_finite, real_array
from wsp_env.codings.action_decoder import CheckedDecision
from wsp_env.codings.checked_decision import check_decision, decode_decision, differs
from wsp_env.codings.observation_encoder import ObservationEncoder
from wsp_env.errors import InputError, unknown
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.observation import Observation
from wsp_env.tasks import TASKS, find_version

ACTION_TYPES = ("box", "discrete", "indexed")


class Codings:
    """How an id writes observations and reads actions. A task's name stands for its first id."""

    def __init__(self, env_id: str, scenario: Scenario, action_type: str = "box") -> None:
        self.task, number = find_version(env_id)
        self.env_id, self.version = self.task.env_ids[number or 0], self.task.versions[number or 0]
        self.scenario, self.action_type = scenario, action_type
        if action_type not in self.version.actions:
            raise _not_offered(self.env_id, action_type, self.version.actions)
        self.actions = self.version.actions[action_type](scenario)
        self.observations = self.version.observations(scenario, self.task.layout(scenario))
        self.action_shape: tuple[int, ...] = self.actions.space().shape or ()

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Codings, (self.env_id, self.scenario, self.action_type)

    def on(self, scenario: Scenario) -> "Codings":
        """The same id and action type on another scenario."""
        return Codings(self.env_id, scenario, self.action_type)

    def observation_space(self) -> spaces.Box:
        """Return a new observation space for a single environment."""
        return self.observations.space()

    def action_space(self) -> spaces.Space:
        """Return a new action space for a single environment."""
        return self.actions.space()

    def read(self, action: ArrayLike, batch: tuple[int, ...]) -> np.ndarray:
        """Validated actions with leading shape `batch`, as the values that kernels read."""
        is_float32 = isinstance(action, np.ndarray) and action.dtype == np.float32  # needs no copy
        values = np.asarray(action) if is_float32 else real_array("The action", action)
        shape = batch + self.action_shape
        if values.shape != shape:
            if self.action_shape or values.shape != (*batch, 1):
                raise InputError(f"The action must have shape {shape}, not {values.shape}.")
            values = values[..., 0]  # an index in an array of its own
        if not all_finite(values):
            where = np.argwhere(~np.isfinite(values))[0].tolist()
            raise InputError(f"The action must be finite, but entry {where} is NaN or inf.")
        counts = self.actions.counts
        if counts is None:
            return values
        if ((values < 0) | (values >= counts) | (values % 1 != 0)).any():
            raise InputError(f"A discrete action holds whole numbers from 0 to below {counts}.")
        return self.actions.expand(values.astype(np.float64, copy=False))

    def encode_action(
        self,
        observation: ArrayLike,
        *,
        partner: ArrayLike | None = None,
        theta: ArrayLike | None = None,
        power_w: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        rates: ArrayLike | None = None,
        margins_db: ArrayLike | None = None,
    ) -> np.ndarray:
        """Return the action for a decision. The environment's `encode_action` has the details."""
        seen, leading = self._decode(observation)
        given = {"partner": partner, "theta": theta, "power_w": power_w}
        given |= {"weights": weights, "rates": rates, "margins_db": margins_db}
        wanted = check_decision(self.actions, self.task.control, seen, leading, given)
        return self._encode(seen, wanted, leading)

    def convert_observation(self, observation: ArrayLike) -> np.ndarray:
        """Observations of any id of the same task, in these codings."""
        seen, leading = self._decode(observation)
        return self.observations.encode(seen.raw).reshape(*leading, -1)

    def convert_action(
        self, action: ArrayLike, source: "Codings", observation: ArrayLike
    ) -> np.ndarray:
        """The actions in these codings that decide what `action` does in `source`."""
        seen, leading = self._decode(observation)
        values = source.read(action, leading).reshape(len(seen.raw), -1)
        return self._encode(seen, decode_decision(source.actions, seen, values), leading)

    def action_masks(self, seen: Observation) -> np.ndarray:
        """(B, choices) the masks that MaskablePPO takes."""
        if self.actions.counts is None:
            raise InputError("Box actions have no masks. Set action_type='discrete' or 'indexed'.")
        return self.actions.masks(seen)

    def _decode(self, observation: ArrayLike) -> tuple[Observation, tuple[int, ...]]:
        codes = np.atleast_1d(real_array("The observation", observation))
        seen = decode_observation(codes.reshape(-1, codes.shape[-1]), self.scenario)
        if seen.layout.size != self.observations.layout.size:
            raise InputError(f"The observation is of another task than {self.env_id}'s.")
        return seen, codes.shape[:-1]

    def _encode(
        self, seen: Observation, wanted: CheckedDecision, leading: tuple[int, ...]
    ) -> np.ndarray:
        actions = self.actions
        written = actions.encode(seen, wanted)
        written = written.astype(np.float32 if actions.counts is None else np.int64)
        if actions.limit:
            played = decode_decision(actions, seen, self.read(written, (len(written),)))
            if differs(actions, self.task.control, seen, wanted, played):
                warnings.warn(
                    f"{self.env_id} with action_type='{self.action_type}' cannot express this "
                    f"decision, so the nearest is played. {actions.limit}",
                    stacklevel=4,
                )
        return written.reshape(leading + self.action_shape)[()]


def decode_observation(observation: ArrayLike, scenario: Scenario) -> Observation:
    """Turn observations back into named quantities in physical units, such as the gains.

    Args:
        observation: (..., size) one observation or a batch of them, from any id. Pass them as the
            environment returned them, without normalising or stacking.
        scenario: The environment's scenario, `env.unwrapped.scenario`.

    Returns:
        An `Observation`, whose arrays have the same leading dimensions.

    Raises:
        InputError: If the size does not fit the scenario, or if it can tell that the observation
            was changed.

    Example:
        >>> import gymnasium as gym
        >>> from wsp_env import decode_observation
        >>> env = gym.make("wsp/Joint-v1", primaries=2, secondaries=3)
        >>> observation, info = env.reset(seed=0)
        >>> decode_observation(observation, env.unwrapped.scenario).gain_to_noise.shape
        (2, 3, 4)
    """
    if not isinstance(scenario, Scenario):
        raise InputError("scenario must be a Scenario, such as env.unwrapped.scenario.")
    codes, encoders = real_array("observation", observation), _encoders(scenario, len(TASKS))
    fitting = [encoder for encoder in encoders if codes.shape[-1:] == (encoder.size,)]
    if not fitting:
        sizes = ", ".join(map(str, sorted({encoder.size for encoder in encoders})))
        raise InputError(
            f"An observation of {scenario.primaries}×{scenario.secondaries} links has shape "
            f"(..., size), with a size of {sizes} by task and version, not {codes.shape}."
        )
    if not np.isfinite(codes).all():
        raise InputError("The observation holds NaN or inf.")
    for encoder in fitting:
        if (raw := encoder.to_raw(codes)) is not None:
            return Observation(scenario, raw, encoder.layout)
    raise InputError(
        "The observation was changed, as by normalising, noise or float16, and cannot be "
        "decoded. Pass it as the environment returned it."
    )


@functools.lru_cache(maxsize=64)
def _encoders(scenario: Scenario, task_count: int) -> list[ObservationEncoder]:
    """The encoders of all ids, in the order to try them. Raw ones accept anything, so are last."""
    layouts = [(task, task.layout(scenario)) for task in TASKS.values()]
    found = [v.observations(scenario, layout) for task, layout in layouts for v in task.versions]
    return sorted(found, key=lambda c: (c.size == c.layout.size, -c.layout.size))


def _not_offered(env_id: str, action_type: str, offered: Iterable[str]) -> InputError:
    if action_type not in ACTION_TYPES:
        return unknown("action_type", action_type, ACTION_TYPES)
    offers = {
        task.name.title(): [
            i for i, v in zip(task.env_ids, task.versions, strict=True) if action_type in v.actions
        ]
        for task in TASKS.values()
    }
    if others := offers[find_version(env_id)[0].name.title()]:
        return InputError(f"{env_id} has too many actions for '{action_type}'. Use {others[-1]}.")
    *first, last = (name for name, ids in offers.items() if ids)
    return InputError(
        f"Only {', '.join(first)} and {last} offer action_type='{action_type}'. The decisions of "
        f"{env_id} do not fit it, so use {' or '.join(map(repr, offered))}."
    )
