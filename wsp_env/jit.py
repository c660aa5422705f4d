"""How kernels are compiled and cached."""

import contextlib
import functools
import gc
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from wsp_env import interpreted

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from wsp_env\.([\w.]+) import", re.MULTILINE)
_CONFIG: Any = numba.config
_RESOLVED: dict[object, Callable[..., Any]] = {}


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    root = None if _CONFIG.DISABLE_JIT else _cache_root()
    if root is None:
        return _compiled(function)
    folder = root / _fingerprint(Path(function.__code__.co_filename))
    before, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, str(folder)
    try:
        dispatcher: Any = _compiled(function, cache=True)
    finally:
        _CONFIG.CACHE_DIR = before
    lock = folder / f"{function.__name__}.lock"
    dispatcher.compile = functools.partial(_compile_in_turn, dispatcher.compile, lock)
    return dispatcher


def subroutine(function: F) -> F:
    """Compile a function that only other kernels call."""
    return _callee(function, forceinline=False)


def inline(function: F) -> F:
    """Compile a short function into each kernel that calls it."""
    return _callee(function, forceinline=True)


def spliced(function: F) -> F:
    """Like `inline`, but never compiled alone, which would compile all that it calls once more.

    It suits a function with few callers and heavy callees.
    """
    return _compiled(function, inline="always")


def _callee(function: F, forceinline: bool) -> F:
    return _compiled(function) if _CONFIG.DISABLE_JIT else cast(F, _Callee(function, forceinline))


class _Callee:
    """Kernels call it without the wrapper that unpacks Python's objects, which is slow to compile.

    A call from Python compiles a second copy that has one.
    """

    def __init__(self, function: Callable[..., Any], forceinline: bool) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        bare: Any = _compiled(function, no_cpython_wrapper=True, forceinline=forceinline)
        self._bare, self._numba_type_ = bare, numba.typeof(bare)
        # Numba would compile it again for each constant that it is called with.
        template = bare.get_call_template
        bare.get_call_template = lambda types, named: template(
            tuple(map(numba.types.unliteral, types)), named
        )

    @functools.cached_property
    def _whole(self) -> Callable[..., Any]:
        return _compiled(self._function)

    def __call__(self, *arguments: Any) -> Any:
        return self._whole(*arguments)


def _compiled(function: F, **options: bool | str) -> F:
    if _CONFIG.DISABLE_JIT:
        return cast(F, interpreted.Interpreted(function))
    # Kernels allocate nothing, so they run without Numba's reference counting: its atomic
    # operations would dominate a short kernel and make threads contend.
    njit: Any = numba.njit
    options |= {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True}
    return njit(error_model="numpy", **options)(function)


def _compile_in_turn(build: Callable[[Any], Any], lock: Path, signature: Any) -> Any:
    """Of the processes that need a kernel at once, one compiles it and the others load it.

    Where files cannot be locked, each compiles for itself.
    """
    with global_compiler_lock, contextlib.ExitStack() as held:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            fcntl.lockf(held.enter_context(lock.open("a")), fcntl.LOCK_EX)
        if gc.isenabled():  # Numba's many small objects would keep the collector scanning
            gc.disable()
            held.callback(gc.enable)
        return build(signature)


@functools.cache
def _cache_root() -> Path | None:
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    roots = [Path(chosen)] if chosen else []
    for root in [*roots, _PACKAGE / "__pycache__" / "kernels", user_cache / "wsp-env"]:
        try:
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    return None


@functools.cache
def _fingerprint(source: Path) -> str:
    """A hash of a module and of every module of this package that it imports.

    Numba looks at a kernel's own file only, and would run stale code after a callee changed.
    """
    texts: dict[Path, str] = {}
    waiting = [source]
    while waiting:
        path = waiting.pop()
        if path not in texts and path.is_file():
            texts[path] = path.read_text(encoding="utf-8")
            modules = _IMPORT.findall(texts[path])
            waiting += [_PACKAGE / f"{name.replace('.', '/')}.py" for name in modules]
    checked = os.environ.get("NUMBA_BOUNDSCHECK", "")
    return hashlib.sha256("".join([checked, *sorted(texts.values())]).encode()).hexdigest()[:16]


class _Announcer(event.Listener):
    """Says once why the first call is slow."""

    announced = False

    def on_start(self, event: Any) -> None:
        module = event.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith("wsp_"):
            self.announced = True
            kept = "later runs reuse them" if _cache_root() else "no cache folder is writable"
            print(f"wsp-env: compiling kernels, up to a minute ({kept}).", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        """Nothing is said afterwards."""


event.register("numba:compile", _Announcer())


def resolve(function: Callable[..., Any], *examples: Any) -> Callable[..., Any]:
    """A kernel for arguments of the same types and layouts as `examples`. It checks neither.

    Types are resolved once here. Resolving them on each call takes longer than a small step.
    """
    if _CONFIG.DISABLE_JIT:
        return function
    key = function, _kind(examples)
    if key not in _RESOLVED:
        _RESOLVED[key] = cast(Any, function).compile(tuple(map(numba.typeof, examples)))
    return _RESOLVED[key]


def _kind(value: Any) -> object:
    """What decides Numba's type for a value, found in a fraction of Numba's time."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.f_contiguous
    return (type(value), *map(_kind, value)) if isinstance(value, tuple) else type(value)


def bind(function: Callable[..., Any], *fixed: Any, integers: int) -> Callable[..., Any]:
    """A kernel with its leading arguments fixed, to be called with that many `integers`."""
    return functools.partial(resolve(function, *fixed, *[0] * integers), *fixed)
