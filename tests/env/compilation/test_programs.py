"""Calling kernels by their addresses works, and its loss would only cost time."""

import gc
from typing import NamedTuple

import numpy as np
import pytest

from wsp_env.compilation import numba_internals
from wsp_env.compilation.numba_internals import SlowKernelsWarning
from wsp_env.compilation.programs import Program, StepKernel, step_kernel

pytestmark = pytest.mark.filterwarnings(
    "error::wsp_env.compilation.numba_internals.SlowKernelsWarning"
)
RECORD = np.dtype([("flag", "?"), ("value", "f4")], align=True)


class Settings(NamedTuple):
    negate: bool
    nothing: None
    scales: tuple[float, int]
    records: np.ndarray


@step_kernel
def mix(settings, strided, out, start, stop):
    for b in range(start, stop):
        value = settings.scales[0] * strided[b] + settings.scales[1] * settings.records[b].value
        out[b] = -value if settings.negate and settings.records[b].flag else value


@step_kernel
def accumulate(out, start, stop):
    for b in range(max(start, 1), stop):
        out[b] += out[b - 1]


def run(first=mix):
    """The arguments are made here, so that only the program keeps them alive."""
    out, records = np.zeros(7), np.array([(b % 2, b) for b in range(7)], RECORD)
    settings = Settings(True, None, (0.5, 3), records)
    calls = [first.bind(settings, np.arange(14.0)[::2], out), accumulate.bind(out)]
    program = Program(calls, chunk=2)
    del settings, records, calls
    gc.collect()
    program.run(1, 6)
    assert out.tolist() == [0, -4, 4, -8, 8, -12, 0]
    return program


def test_arguments_of_every_kind_reach_the_kernels_in_order():
    assert run()._stored is not None


def test_python_calls_the_kernels_when_addresses_are_lost(monkeypatch):
    monkeypatch.setattr(numba_internals, "address_of", None)
    with pytest.warns(SlowKernelsWarning, match="Results are the same"):
        assert run(StepKernel(mix._function))._stored is None


def test_an_error_in_a_kernel_is_not_lost():
    @step_kernel
    def fail(start, stop):
        if stop > 1:
            raise ValueError("too far")

    program = Program([fail.bind()])
    program.run(0, 1)
    with pytest.raises(RuntimeError, match="A kernel raised an error"):
        program.run(0, 2)
