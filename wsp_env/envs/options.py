"""The options of `reset`, and settings that an environment would otherwise never hear of."""

import difflib
import inspect
import math
import warnings
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from wsp_env.checks import number
from wsp_env.errors import InputError, unknown
from wsp_env.scenarios.loading import load_scenario
from wsp_env.scenarios.scenario import Scenario
from wsp_env.scenarios.unused import unused_keys
from wsp_env.tasks.codings import Codings

_RESET_OPTIONS = ("episode", "scenario")
_LET_THROUGH = ("options", "reset_mask")  # PettingZoo's tests pass the first
_TORCHRL_KEYWORDS = ("frameskip", "frame_skip", "from_pixels", "pixels_only")
CHANGE_AT_RESET = 'Change it with reset(options={"scenario": {...}}).'


class UnexpectedKeywordError(InputError, TypeError):
    """TorchRL offers these keywords to every environment, and drops them on this very error."""


def refuse_foreign_keywords(overrides: Mapping[str, Any]) -> None:
    """Refuse TorchRL's keywords with the error that Python gives for an unknown argument."""
    for key in _TORCHRL_KEYWORDS:
        if key in overrides:
            raise UnexpectedKeywordError(
                f"The environment got an unexpected keyword argument '{key}'"
            )


def checked_power_offset(codings: Codings, offset_db: Any) -> float:
    """The dB to add to each power that the agent plays."""
    offset_db, step_db = (
        number("power_offset_db", offset_db, -300, 300),
        codings.scenario.radio.power_step_db,
    )
    if offset_db and not codings.task.control.sets_powers:
        raise InputError(
            f"power_offset_db does not apply to {codings.env_id}, whose agent plays no powers. "
            "Set the scenario's fade_margin_db."
        )
    if abs(math.remainder(offset_db, step_db)) > 1e-6:
        rounded = f"{round(offset_db / step_db) * step_db:g}"
        warnings.warn(
            f"power_offset_db is rounded to {rounded}, as powers have levels.", stacklevel=2
        )
    return round(offset_db / step_db) * step_db


def check_reset_options(options: Any) -> Mapping[str, Any]:
    """The options. Unknown ones are warned of, since PettingZoo requires that they pass."""
    if not isinstance(options, Mapping):
        raise InputError(f"The options of reset must be a dict, not {options!r}.")
    for key in options:
        if key in _RESET_OPTIONS or key in _LET_THROUGH:
            continue
        if difflib.get_close_matches(str(key), ["episode"], cutoff=0.8):
            raise unknown("reset option", key, _RESET_OPTIONS)
        hint = str(unknown("reset option", key, _RESET_OPTIONS))
        if str(key).partition(".")[0] in Scenario.model_fields:
            hint = f'Write options={{"scenario": {{"{key}": ...}}}}.'
        warnings.warn(f"The reset option '{key}' has no effect. {hint}", stacklevel=4)
    return options


def chosen_episodes(episodes: Any, otherwise: np.ndarray) -> np.ndarray:
    """Each sub-environment's episode. In a list, None stands for the one in `otherwise`."""
    if isinstance(episodes, list | tuple) and len(episodes) == len(otherwise):
        episodes = [own if e is None else e for e, own in zip(episodes, otherwise, strict=True)]
    indices = np.asarray(episodes)
    fits = indices.dtype.kind in "iu" and indices.shape in ((), otherwise.shape)
    if not fits or indices.min() < 0:
        raise InputError(
            "options['episode'] must be a whole number from 0, or one for each sub-environment."
        )
    return np.broadcast_to(indices, otherwise.shape)


def changed_scenario(current: Scenario, change: Any) -> Scenario:
    """A dict of keys changes `current`. A name, a file, a `Scenario` or a `base` replaces it."""
    if isinstance(change, Mapping) and "base" not in change:
        return load_scenario(current, **{str(key): value for key, value in change.items()})
    return load_scenario(change)


def warn_of_replaced_keys(scenario: Scenario) -> None:
    """Warn of the keys that a user's channel makes unused, unless loading has warned of them."""
    named = {sentence.split()[0] for sentence in unused_keys(scenario)}
    for sentence in unused_keys(scenario, own_channel=True):
        if sentence.split()[0] not in named:
            warnings.warn(sentence, stacklevel=2)


def warn_of_time_limit(scenario: Scenario) -> None:
    """Warn if `gym.make` is about to add a time limit that no episode can reach.

    It never tells the environment, so the limit is read from its frame on the stack. That
    rests on Gymnasium's private names, and if they change only this warning is lost.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not getattr(gym.make, "__code__", None):
        frame = frame.f_back
    if frame is None:
        return
    names = frame.f_locals
    limit = names.get("max_episode_steps") or getattr(names.get("env_spec"), "max_episode_steps", 0)
    if isinstance(limit, int) and limit > scenario.subframes:
        warnings.warn(
            f"max_episode_steps = {limit} has no effect: episodes end after subframes = "
            f"{scenario.subframes}. Pass subframes={limit} for longer ones.",
            stacklevel=2,
        )
