"""Running several kernels in a row on a range of sub-environments, in one call from Python.

A call from Python unpacks every argument, which takes longer than a small step. So a program
unpacks them once, and then calls its kernels by their addresses. Each kernel is compiled only once,
whichever programs it is part of. Where that is not possible, Python calls the kernels one by one.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np

from wsp_env.compilation import numba_internals
from wsp_env.compilation.kernels import kernel, kind_of, resolve

_WORDS = 512  # of memory for one call's arguments


class StepKernel:
    """A kernel whose last two arguments are the range of sub-environments that it works on."""

    def __init__(self, function: Callable[..., None]) -> None:
        self.from_python, self._function = kernel(function), function
        self._linked: dict[Hashable, tuple[Callable[..., None], int, object]] = {}

    def bind(self, *arguments: Any) -> "KernelCall":
        """The kernel with all of its other arguments. Arrays among them may change in place."""
        return KernelCall(self, arguments)

    def store(self, arguments: tuple[Any, ...], memory: np.ndarray, kind: Hashable) -> None:
        """Write a call into `memory`. Arguments of one `kind` must have the same types."""
        kind = kind_of(arguments) if kind is None else kind
        if kind not in self._linked:
            types = tuple(map(numba.typeof, (*arguments, 0, 0)))
            bare = kernel(self._function, **numba_internals.supported(no_cpython_wrapper=True))
            address = numba_internals.address_of(bare, types)
            self._linked[kind] = resolve(_store, address, arguments, memory), address, bare
        store, address, _ = self._linked[kind]  # the last keeps the machine code alive
        store(address, arguments, memory)


step_kernel = StepKernel


class KernelCall(NamedTuple):
    """What `StepKernel.bind` returns. A caller who knows the `kind` saves looking at each type."""

    kernel: StepKernel
    arguments: tuple[Any, ...]
    kind: Hashable = None


class Program:
    """Takes `chunk` sub-environments at a time through all of the calls."""

    def __init__(self, calls: Sequence[KernelCall], chunk: int = 2**31) -> None:
        self._calls, self._chunk = calls, chunk  # the calls keep their stored arrays alive
        self._stored: np.ndarray | None = None
        if numba_internals.can_call_by_address():
            with numba_internals.optional("calling kernels by address"):
                memory = np.empty((len(calls), _WORDS), np.int64)
                for call, row in zip(calls, memory, strict=True):
                    call.kernel.store(call.arguments, row, call.kind)
                self._stored = memory

    def run(self, start: int, stop: int) -> None:
        """Work on the sub-environments from `start` up to `stop`."""
        if self._stored is not None:
            return _run_stored(self._stored, self._chunk, start, stop)
        for call in self._calls:
            call.kernel.from_python(*call.arguments, start, stop)


@kernel
def _store(address: int, arguments: tuple[Any, ...], memory: np.ndarray) -> None:
    numba_internals.store_call(address, arguments, memory)


@kernel
def _run_stored(memory: np.ndarray, chunk: int, start: int, stop: int) -> None:
    for first in range(start, stop, chunk):
        for i in range(len(memory)):
            if numba_internals.run_stored_call(memory[i], first, min(first + chunk, stop)):
                raise RuntimeError("A kernel raised an error. NUMBA_BOUNDSCHECK=1 shows which.")
