"""The kernel cache: one file for each kernel and signature, named by all that decides its code.

There is no index. A file that is missing, damaged or cannot be written only costs a compilation.
"""

import contextlib
import functools
import gc
import sys
from collections.abc import Callable, Iterator
from typing import Any

from wsp_env.compilation import cache_files, numba_internals
from wsp_env.compilation.cache_key import cache_key
from wsp_env.compilation.sources import UncacheableError


def load_or_compile(dispatcher: Any, types: tuple[Any, ...], build: Callable[[], Any]) -> Any:
    """Of the processes that need a kernel at once, one compiles it and the others load it."""
    name = None
    with numba_internals.optional("the kernel cache"), contextlib.suppress(UncacheableError):
        numba_internals.use_unique_symbols()
        key = cache_key(dispatcher.py_func, types, numba_internals.describe_target(dispatcher))
        name = f"{dispatcher.__name__.strip('<>')[:40]}-{key}.kernel"
    if name is None:
        with _compiling():
            return build()
    if (result := _load(name, dispatcher, types)) is not None:
        return result
    with cache_files.locked(name):
        if (result := _load(name, dispatcher, types)) is None:
            with _compiling():
                result = build()
            _store(name, result)
    return result


def _load(name: str, dispatcher: Any, types: tuple[Any, ...]) -> Any:
    with numba_internals.optional("the kernel cache"):
        if (content := cache_files.read(name)) is not None:
            return numba_internals.deserialize(dispatcher, types, content)
    return None


def _store(name: str, result: Any) -> None:
    with numba_internals.optional("the kernel cache"):
        content = numba_internals.serialize(result)
        if content is not None and (error := cache_files.write(name, content)):
            _say_once(f"cannot keep kernels in {cache_files.writable_folder()}: {error.strerror}.")


@contextlib.contextmanager
def _compiling() -> Iterator[None]:
    """Say why the call is slow, and stop the collector from scanning Numba's many small objects."""
    folder = cache_files.writable_folder()
    kept = f"later runs reuse them from {folder}" if folder else "no cache folder is writable"
    _say_once(f"compiling kernels, up to a minute ({kept}).")
    with contextlib.ExitStack() as afterwards:
        if gc.isenabled():
            gc.disable()
            afterwards.callback(gc.enable)
        yield


@functools.cache
def _say_once(message: str) -> None:
    with contextlib.suppress(OSError):  # standard error may be a file on the same full disk
        print(f"wsp-env: {message}", file=sys.stderr)
