"""Gymnasium environments for cooperative spectrum sharing. Importing this registers them."""

import importlib
from typing import TYPE_CHECKING, Any

from wsp_env.errors import InputError
from wsp_env.radio import Radio

if TYPE_CHECKING:
    from wsp_env.allocation.api import allocate, register_allocator
    from wsp_env.allocation.types import Allocation
    from wsp_env.matching import match
    from wsp_env.metrics import (
        achieved_rates,
        energy_efficiency,
        weighted_sum_energy_efficiency,
        weighted_sum_power,
    )

# Loaded on first use, so that importing the package does not import Numba.
_HOMES = {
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
    "InputError",
    "Radio",
    "achieved_rates",
    "allocate",
    "energy_efficiency",
    "match",
    "register_allocator",
    "weighted_sum_energy_efficiency",
    "weighted_sum_power",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wsp_env' has no attribute '{name}'")
    value = globals()[name] = getattr(importlib.import_module(f"wsp_env.{_HOMES[name]}"), name)
    return value
