"""Kernels as plain Python, for debugging under NUMBA_DISABLE_JIT=1.

Numba would hand back each function untouched. Kernels count on more: a record's fields are
attributes, integers wrap around, and floats give inf or NaN where Python raises.
"""

import functools
import math
import threading
import types
from collections.abc import Callable
from typing import Any

import numpy as np

_LINKING = threading.Lock()


class Interpreted:
    """Stands in for a compiled function.

    Its body runs the function's own code, so breakpoints and tracebacks work, and calls the
    bodies of other kernels directly.
    """

    def __init__(self, function: Any) -> None:
        functools.update_wrapper(self, function)
        code = function.__code__
        code = code.replace(co_consts=tuple(map(_as_compiled, code.co_consts)))
        self.body = types.FunctionType(code, {}, None, function.__defaults__, function.__closure__)
        self._module, self._linked = function.__globals__, False

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        with _LINKING:
            self._link()
        named = {name: _as_compiled(value) for name, value in named.items()}
        with np.errstate(all="ignore"):
            return self.body(*map(_as_compiled, arguments), **named)

    def _link(self) -> None:
        """Read the module's names at the first call, as Numba does."""
        if self._linked:
            return
        self._linked = True
        names = self.body.__globals__
        names.update(self._module, float=np.float64)
        for name in names_in(self.body.__code__) & names.keys():
            if isinstance(names[name], Interpreted):
                names[name]._link()
                names[name] = names[name].body
            else:
                names[name] = _as_compiled(names[name])


def names_in(code: types.CodeType) -> set[str]:
    """The globals and attributes that a function, or one inside it, names."""
    inner = (names_in(c) for c in code.co_consts if isinstance(c, types.CodeType))
    return set(code.co_names).union(*inner)


class _Record(np.record):  # type: ignore[misc]
    """A record whose fields come before NumPy's own attributes, such as `mean`."""

    def __getattribute__(self, name: str) -> Any:
        is_field = name in np.void.__getattribute__(self, "dtype").fields
        return self[name] if is_field else np.void.__getattribute__(self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def _as_compiled(value: Any) -> Any:
    """A value that behaves as it does in compiled code. Arrays keep their memory."""
    if value is math:
        return _MATH
    if type(value) in (float, complex):
        return np.array(value)[()]
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view((_Record, value.dtype))
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_as_compiled, value))
    return value


def _never_raising(function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        try:
            return _as_compiled(function(*arguments))
        except (ValueError, OverflowError):
            return getattr(np, function.__name__)(*arguments)

    return call


_MATH = types.SimpleNamespace(
    **{
        name: _never_raising(value) if callable(value) else _as_compiled(value)
        for name, value in vars(math).items()
        if not name.startswith("_")
    }
)
