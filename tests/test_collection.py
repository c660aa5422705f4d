"""Parallel workers refuse to run unless each collects the same tests."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


def collect(hash_seed):
    command = [sys.executable, "-m", "pytest", "--collect-only", "--quiet", "--assert=plain"]
    environment = os.environ | {"PYTHONHASHSEED": hash_seed}
    printed = subprocess.check_output(command, cwd=Path(__file__).parents[1], env=environment)
    return [line for line in printed.splitlines() if line.startswith(b"tests/") and b"::" in line]


@pytest.mark.slow
def test_names_and_their_order_depend_on_neither_the_clock_nor_hashing():
    first = collect("1")
    assert first
    assert collect("2") == first
