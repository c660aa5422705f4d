"""Gymnasium environments for cooperative spectrum sharing. Importing this registers them."""

import importlib
from typing import TYPE_CHECKING, Any

from wsp_env import old_paths, tasks  # noqa: F401 (tasks registers the ids)
from wsp_env.errors import InputError
from wsp_env.physics.radio import Radio

if TYPE_CHECKING:
    from wsp_env.channels.user_model import ChannelModel
    from wsp_env.harvesting.user_model import HarvestModel
    from wsp_env.physics.metrics import (
        achieved_rates,
        energy_efficiency,
        weighted_sum_energy_efficiency,
        weighted_sum_power,
    )
    from wsp_env.scenarios.loading import load_scenario
    from wsp_env.scenarios.scenario import Scenario
    from wsp_env.simulator.observation import Observation
    from wsp_env.simulator.subframe import Subframe
    from wsp_env.simulator.weight_policy import WeightPolicy
    from wsp_env.solvers.allocation.api import allocate, register_allocator
    from wsp_env.solvers.allocation.types import Allocation
    from wsp_env.solvers.kuhn_munkres import match
    from wsp_env.solvers.schedule import Schedule, schedule
    from wsp_env.tasks.codings import decode_observation
    from wsp_env.tasks.weights.lifetime_bound import LifetimeBound, lifetime_bound

# Loaded on first use, so that importing the package does not import Numba.
_LOADED_LATER = {
    "channels.user_model": ("ChannelModel",),
    "harvesting.user_model": ("HarvestModel",),
    "physics.metrics": (
        *("achieved_rates", "weighted_sum_power"),
        *("energy_efficiency", "weighted_sum_energy_efficiency"),
    ),
    "scenarios.loading": ("load_scenario",),
    "scenarios.scenario": ("Scenario",),
    "simulator.observation": ("Observation",),
    "simulator.subframe": ("Subframe",),
    "simulator.weight_policy": ("WeightPolicy",),
    "solvers.allocation.api": ("allocate", "register_allocator"),
    "solvers.allocation.types": ("Allocation",),
    "solvers.kuhn_munkres": ("match",),
    "solvers.schedule": ("Schedule", "schedule"),
    "tasks.codings": ("decode_observation",),
    "tasks.weights.lifetime_bound": ("LifetimeBound", "lifetime_bound"),
}
_MODULE_OF = {name: module for module, names in _LOADED_LATER.items() for name in names}

__all__ = [
    "Allocation",
    "ChannelModel",
    "HarvestModel",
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
    if name not in _MODULE_OF:
        return old_paths.find_old_name(__name__, name)
    value = globals()[name] = getattr(importlib.import_module(f"wsp_env.{_MODULE_OF[name]}"), name)
    return value
