"""Metrics that a user defines as functions of a `Subframe`."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from wsp_agents.episodes.rollout import Mean
from wsp_env import InputError, Scenario, Subframe
from wsp_env.toolkit import load_factory
from wsp_experiments.scoring.metrics import own_metrics

# The columns that stand beside the metrics in a table of episodes, or in a distribution's.
_COLUMNS = ("agent", "episode", "first_dead", "task", "scenario", "reward", "cell", "share")


def checked_metrics(metrics: Any) -> dict[str, Mean]:
    """From a mapping of names to functions or `module:function`, or None."""
    if metrics is None:
        return {}
    if not isinstance(metrics, Mapping):
        raise InputError('metrics must map names to functions, as in {"mine": function}.')
    found = {}
    for name, given in metrics.items():
        _check_name(name)
        function = load_factory(given) if isinstance(given, str) else given
        if not callable(function):
            raise InputError(f"The metric '{name}' must be a function of a Subframe.")
        found[name] = Mean(partial(_measure, name, function))
    return found


def _check_name(name: Any) -> None:
    if not isinstance(name, str) or not name.isprintable() or not name or name != name.strip():
        raise InputError(f"A metric's name must be text on one line, unpadded, not {name!r}.")
    is_scenario_key = name.partition(".")[0] in Scenario.model_fields
    if not own_metrics([name]) or name.casefold() in _COLUMNS or is_scenario_key:
        raise InputError(f"The results already use the name '{name}'. Rename your metric.")


def _measure(name: str, function: Callable[[Subframe], Any], s: Subframe) -> np.ndarray:
    values = np.asarray(function(s))
    if values.shape != s.wsp.shape or values.dtype.kind not in "biuf":
        raise InputError(
            f"The metric '{name}' gets a batch of subframes, and must return one real number for "
            f"each: shape {s.wsp.shape}, not {values.dtype} of shape {values.shape}. Reduce over "
            "the last axes only, as in s.energy_j.max(axis=-1)."
        )
    if np.isinf(values).any():
        raise InputError(f"The metric '{name}' returned inf. Return NaN to leave a subframe out.")
    return values.astype(float)
