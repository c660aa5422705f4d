"""Loading a user's `module:factory`."""

import importlib
import inspect
from collections.abc import Callable
from typing import Any

from wsp_env.errors import InputError


def load_factory(name: str) -> Callable[..., Any]:
    """The callable that `module:factory` names."""
    module_name, _, attribute = name.partition(":")
    if not all(part.isidentifier() for part in [*module_name.split("."), attribute]):
        raise InputError(f"'{name}' must have the form module:factory.")
    module_name = module_name.removesuffix(".py")
    try:
        module = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        raise InputError(f"Cannot import '{name}': {error}. Is it on the Python path?") from None
    factory = getattr(module, attribute, None)
    if not callable(factory):
        raise InputError(f"Module '{module_name}' has no function or class '{attribute}'.")
    return factory


def call_with_numbers(name: str, factory: Callable[..., Any], env: Any) -> Any:
    """Call `factory(env, ...)` with the numbers in a name such as `margin:3`."""
    text = name.partition(":")[2]
    try:
        numbers = [float(number) for number in text.split(",")] if text else []
        inspect.signature(factory).bind(env, *numbers)
    except (TypeError, ValueError):
        wanted = ",".join(list(inspect.signature(factory).parameters)[1:]).upper()
        form = name.partition(":")[0] + (f":{wanted}" if wanted else "")
        raise InputError(f"Write '{name}' as {form}{', in numbers' if wanted else ''}.") from None
    return factory(env, *numbers)
