"""Keeps each test from depending on chance, on the load, or on the tests before it."""

import gc
import os
import random
import sys

# Before NumPy and torch load, here and in every child: their idle threads spin on a busy machine.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from wsp_env.solvers.allocation.api import _METHODS

settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Imports make a million lasting objects, which the garbage collector need never scan."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.get_closest_marker("starts_first") is None)


@pytest.fixture(autouse=True)
def _repeatable_draws(monkeypatch):
    """Unseeded generators differ from each other, but not from one run to the next."""
    monkeypatch.setattr(np.random.bit_generator, "randbits", random.Random(0).getrandbits)
    random.seed(0)
    np.random.seed(0)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(0)


@pytest.fixture(autouse=True)
def _nothing_left_behind(tmp_path_factory):
    """Undo registrations, variables and the import path, and forget modules that a test wrote."""
    tables = [(table, dict(table)) for table in (os.environ, _METHODS)]
    path, modules = list(sys.path), set(sys.modules)
    yield
    for table, before in tables:
        if table != before:
            table.clear()
            table.update(before)
    sys.path[:] = path
    for name in sys.modules.keys() - modules:
        file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
        if str(file).startswith(str(tmp_path_factory.getbasetemp())):
            del sys.modules[name]
