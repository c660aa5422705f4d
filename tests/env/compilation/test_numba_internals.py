"""Each private part of Numba that is in use still works, and its loss would only cost time."""

import types

import numba
import numpy as np
import pytest

from wsp_env.compilation import cache_files, numba_internals, sources
from wsp_env.compilation.kernels import inline, kernel, resolve
from wsp_env.compilation.numba_internals import SlowKernelsWarning

pytestmark = pytest.mark.filterwarnings(
    "error::wsp_env.compilation.numba_internals.SlowKernelsWarning"
)


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cache_files, "_folders", lambda: ([tmp_path], tmp_path))
    monkeypatch.setattr(sources, "_STARTED", float("inf"))


def make():
    """A new kernel for 5x, and its callee."""
    times = inline(lambda x, factor: x * factor)
    return kernel(lambda x: times(x, 2) + times(x, 3)), times


def test_a_stored_kernel_is_loaded_and_can_be_called_by_another():
    assert make()[0](1) == 5
    loaded, callee = make()
    assert loaded(2) == 10
    assert numba.njit(lambda x: loaded(x) + 1)(2) == 11
    assert not callee._bare.signatures


def test_a_callee_is_compiled_once_and_without_wrappers():
    run, callee = make()
    run(1)
    (code,) = callee._bare.inspect_llvm().values()
    assert "alwaysinline" in code
    assert "@_ZN7cpython" not in code
    assert "@cfunc." not in code


def test_kernels_count_no_references():
    with pytest.raises(Exception, match="NRT"):
        kernel(lambda size: np.empty(size))(1)


def test_resolving_gives_the_machine_code_itself():
    direct = resolve(make()[0], 1)
    assert isinstance(direct, types.BuiltinFunctionType)
    assert direct(3) == 15


def test_symbols_are_numbered_at_random():
    run = make()[0]
    run(1)
    assert run.overloads[run.signatures[0]].fndesc.uid > 2**20


@pytest.mark.parametrize(
    "part", ["serialize", "deserialize", "describe_target", "use_unique_symbols", "_NUMBA"]
)
def test_kernels_work_when_a_part_is_lost(part, monkeypatch):
    if part == "deserialize":
        make()[0](1)
    monkeypatch.setattr(numba_internals, part, None)
    with pytest.warns(SlowKernelsWarning, match="Results are the same"):
        assert resolve(make()[0], 1)(3) == 15


def test_a_dispatcher_without_its_private_parts_is_used_as_it_is():
    with pytest.warns(SlowKernelsWarning, match="the kernel cache"):
        numba_internals.intercept_compilation(abs, print)
    with pytest.warns(SlowKernelsWarning, match="constant arguments"):
        numba_internals.compile_once_for_all_constants(abs)
    assert numba_internals.entry_point(abs, ()) is abs
