"""Every use of Numba's private parts.

Each one only saves time. Where a release of Numba has changed a part, kernels do without it and
give the same results. A test in `tests/env/compilation` fails when that happens.
"""

import contextlib
import functools
import itertools
import pickle
import secrets
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

_NUMBA: Any = numba


class SlowKernelsWarning(RuntimeWarning):
    """Kernels give the right results, but start or run more slowly than they could."""


@contextlib.contextmanager
def optional(feature: str) -> Iterator[None]:
    """Turn a failure of the block into a warning that `feature` is lost."""
    try:
        yield
    except Exception as error:
        warnings.warn(
            f"With Numba {numba.__version__}, wsp-env does without {feature} "
            f"({type(error).__name__}). Results are the same, but take longer.",
            SlowKernelsWarning,
            stacklevel=1,
        )


def supported(**options: bool) -> dict[str, bool]:
    """Those of the undocumented options of `numba.njit` that this release has."""
    found = {}
    for name, value in options.items():
        with optional(f"the option {name}"):
            getattr(_NUMBA.core.registry.cpu_target.options, name)
            found[name] = value
    return found


def compile_once_for_all_constants(dispatcher: Any) -> None:
    """Numba would compile a function again for each constant that a kernel calls it with."""
    with optional("one compilation for all constant arguments"):
        original = dispatcher.get_call_template

        def get_call_template(types: Any, *others: Any, **named: Any) -> Any:
            with optional("one compilation for all constant arguments"):
                types = tuple(map(numba.types.unliteral, types))
            return original(types, *others, **named)

        dispatcher.get_call_template = get_call_template


def entry_point(dispatcher: Any, types: tuple[Any, ...]) -> Callable[..., Any]:
    """The machine code for these argument types, which is called without a check of them."""
    compiled = dispatcher.compile(types) if hasattr(dispatcher, "compile") else None
    return compiled if callable(compiled) else dispatcher


def intercept_compilation(dispatcher: Any, handler: Callable[..., Any]) -> None:
    """Have `handler(dispatcher, types, build)` supply the result for each new signature.

    `build()` runs Numba's compiler. Numba holds its lock between threads during the call.
    """
    with optional("the kernel cache"):
        original = dispatcher._compiler.compile

        def compile_signature(types: Any, *others: Any, **named: Any) -> Any:
            def build() -> Any:
                return original(types, *others, **named)

            if named or others != (None,):  # such as a return type, which no cache key covers
                return build()
            return handler(dispatcher, types, build)

        dispatcher._compiler.compile = compile_signature


def describe_target(dispatcher: Any) -> str:
    """The platform, the processor and its features, Numba's settings and the kernel's options."""
    options = sorted(dispatcher.targetoptions.items())
    settings = {
        name: value
        for name, value in sorted(vars(numba.config).items())
        if name.isupper() and not any(word in name for word in ("CACHE", "THREAD", "CUDA"))
    }
    return repr((dispatcher.targetctx.codegen().magic_tuple(), settings, options))


def use_unique_symbols() -> None:
    """Name what is compiled next differently from all that other processes have compiled.

    Numba numbers its symbols from 1 in each process. Two closures of one function could thus be
    cached under one symbol, and a process that loaded both would run the first for the second.
    """
    identity = _NUMBA.core.bytecode.FunctionIdentity
    next(identity._unique_ids)  # fails if the counter has moved
    identity._unique_ids = itertools.count(secrets.randbits(48))


def serialize(result: Any) -> bytes | None:
    """A compiled kernel as bytes, or None if it holds addresses in this process."""
    if result.library.has_dynamic_globals or result.lifted:
        return None
    return _NUMBA.core.serialize.dumps((result.signature.args, result._reduce()))


def deserialize(dispatcher: Any, types: tuple[Any, ...], content: bytes) -> Any:
    """Load what `serialize` wrote. The result is None if it is for other types."""
    context = dispatcher.targetctx
    context.refresh()
    stored_types, parts = pickle.loads(content)
    if tuple(stored_types) != tuple(types):  # a class defined in a function is new in each process
        return None
    result = _NUMBA.core.compiler.CompileResult._rebuild(context, *parts)
    context.insert_user_function(result.entry_point, result.fndesc, [result.library])
    return result


@functools.cache
def can_call_by_address() -> bool:
    """Stored arguments hold no references, and a stored call cannot pass an exception on."""
    is_debugging = _NUMBA.config.DISABLE_JIT or _NUMBA.config.BOUNDSCHECK
    return not is_debugging and bool(supported(_nrt=False))


def address_of(dispatcher: Any, types: tuple[Any, ...]) -> int:
    """Where the machine code starts, for a function that returns nothing."""
    dispatcher.compile(types)
    result = dispatcher.overloads[types]
    address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    if not address or result.signature.return_type != numba.types.none:
        raise TypeError(f"{dispatcher.__name__} cannot be called by its address.")
    return int(address)


# A stored call is the address of a function of this type, then the kernel's, then its arguments.
_WORD = ir.IntType(64)
_CALLER = ir.FunctionType(ir.IntType(32), [_WORD.as_pointer(), _WORD, _WORD])


def _store_call(typing: Any, address: Any, arguments: Any, memory: Any) -> Any:
    """Write a call of the kernel at `address` into an array of 64-bit words."""
    types, nothing = (*arguments, numba.int64, numba.int64), numba.types.none

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kernel_type = context.call_conv.get_function_type(nothing, types).as_pointer()
        layout = ir.LiteralStructType([_CALLER.as_pointer(), kernel_type, values[1].type])
        caller = ir.Function(builder.module, _CALLER, builder.module.get_unique_name("caller"))
        caller.linkage, inside = "internal", ir.IRBuilder(caller.append_basic_block())
        call = inside.load(inside.bitcast(caller.args[0], layout.as_pointer()))
        given = [inside.extract_value(call, [2, i]) for i in range(len(arguments))]
        status, _ = context.call_conv.call_function(
            inside, inside.extract_value(call, 1), nothing, types, [*given, *caller.args[1:]]
        )
        inside.ret(inside.zext(status.is_error, _CALLER.return_type))

        array, call = context.make_array(memory)(context, builder, values[2]), layout(ir.Undefined)
        words = _WORD(context.get_abi_sizeof(layout) // 8 + 1)
        with builder.if_then(builder.icmp_signed("<", array.nitems, words)):
            context.call_conv.return_user_exc(builder, ValueError, ("Too many arguments.",))
        for i, part in enumerate([caller, builder.inttoptr(values[0], kernel_type), values[1]]):
            call = builder.insert_value(call, part, i)
        builder.store(call, builder.bitcast(array.data, layout.as_pointer()))
        return context.get_dummy_value()

    return nothing(address, arguments, memory), generate


def _run_stored_call(typing: Any, memory: Any, start: Any, stop: Any) -> Any:
    """Make a stored call on the range from `start` up to `stop`. Not 0 if it raised an error."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = context.make_array(memory)(context, builder, values[0]).data
        caller = builder.inttoptr(builder.load(words), _CALLER.as_pointer())
        return builder.call(caller, [words, *values[1:]])

    return numba.int32(memory, numba.int64, numba.int64), generate


store_call: Any = intrinsic(_store_call)
run_stored_call: Any = intrinsic(_run_stored_call)
