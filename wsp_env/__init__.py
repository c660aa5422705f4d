"""Gymnasium environments for cooperative spectrum sharing. Importing this registers them."""

import importlib
from typing import TYPE_CHECKING, Any

from wsp_env import old_paths, tasks  # noqa: F401 (tasks registers the ids)
from wsp_env.errors import InputError
from wsp_env.radio import Radio

if TYPE_CHECKING:
    from wsp_env.allocation.api import allocate, register_allocator
    from wsp_env.allocation.types import Allocation
    from wsp_env.channels.custom import ChannelModel
    from wsp_env.lifetime import LifetimeBound, lifetime_bound
    from wsp_env.matching import match
    from wsp_env.metrics import (
        achieved_rates,
        energy_efficiency,
        weighted_sum_energy_efficiency,
        weighted_sum_power,
    )
    from wsp_env.network.observation import Observation
    from wsp_env.network.subframe import Subframe
    from wsp_env.network.weighting import WeightPolicy
    from wsp_env.scenarios.loading import load_scenario
    from wsp_env.scenarios.scenario import Scenario
    from wsp_env.scheme import Schedule, schedule
    from wsp_env.tasks.decoding import decode_observation

# Loaded on first use, so that importing the package does not import Numba.
_HOMES = {
    "ChannelModel": "channels.custom",
    "LifetimeBound": "lifetime",
    "lifetime_bound": "lifetime",
    "Observation": "network.observation",
    "decode_observation": "tasks.decoding",
    "Schedule": "scheme",
    "schedule": "scheme",
    "Subframe": "network.subframe",
    "WeightPolicy": "network.weighting",
    "load_scenario": "scenarios.loading",
    "Scenario": "scenarios.scenario",
    "Allocation": "allocation.types",
    "allocate": "allocation.api",
    "match": "matching",
    "register_allocator": "allocation.api",
    "achieved_rates": "metrics",
    "energy_efficiency": "metrics",
    "weighted_sum_energy_efficiency": "metrics",
    "weighted_sum_power": "metrics",
}

__all__ = [
    "Allocation",
    "ChannelModel",
    "InputError",
    "LifetimeBound",
    "Observation",
    "Radio",
    "Scenario",
    "Schedule",
    "Subframe",
    "WeightPolicy",
    "achieved_rates",
    "allocate",
    "decode_observation",
    "energy_efficiency",
    "lifetime_bound",
    "load_scenario",
    "match",
    "register_allocator",
    "schedule",
    "weighted_sum_energy_efficiency",
    "weighted_sum_power",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        return old_paths.find_old_name(__name__, name)
    value = globals()[name] = getattr(importlib.import_module(f"wsp_env.{_HOMES[name]}"), name)
    return value
