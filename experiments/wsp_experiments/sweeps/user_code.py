"""Finding the code behind a user's `module:factory`, to hash it and send it to the cells."""

import ast
import contextlib
import functools
import importlib.machinery
import importlib.metadata
import importlib.util
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from wsp_agents.versions import PACKAGES, files_under
from wsp_env.errors import InputError
from wsp_env.toolkit import load_factory

_INSTALLED = {"site-packages", "dist-packages"}
_SUFFIXES = (".py", *importlib.machinery.EXTENSION_SUFFIXES)
_distributions = functools.cache(importlib.metadata.packages_distributions)


class Code(NamedTuple):
    """What a module needs."""

    files: dict[str, Path]  # the user's own, by their names on the Python path
    libraries: set[str]  # installed distributions


def find_code(module: str) -> Code:
    """A module and all that its import statements lead to, short of installed libraries."""
    code, waiting, seen = Code({}, set()), [module.partition(".")[0]], set(PACKAGES)
    while waiting:
        name = waiting.pop()
        if name in seen or name in sys.stdlib_module_names or not name.isidentifier():
            continue
        seen.add(name)
        for place in _places(name):
            if _INSTALLED & set(place.parts):
                code.libraries.update(_distributions().get(name, ()))
                continue
            for relative, path in _sources(name, place).items():
                code.files[relative] = path
                waiting += _imports(path)
    return code


def is_factory(name: str) -> bool:
    """Whether a name is the `module:factory` of a module that exists, unlike `margin:3`."""
    module, _, factory = name.partition(":")
    parts = [*module.split("."), factory]
    return all(map(str.isidentifier, parts)) and bool(_places(parts[0]))


def check_factory(name: str) -> None:
    """Import `module:factory`, so that a mistake in it shows before any cell starts."""
    try:
        load_factory(name)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"Importing '{name}' raised {error!r}. Correct the module.") from None


@contextlib.contextmanager
def importing_from(folder: Path) -> Iterator[None]:
    """Put `folder` first on the Python path, and afterwards forget what came from it."""
    before = set(sys.modules)
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        for name in set(sys.modules) - before:
            file = getattr(sys.modules[name], "__dict__", {}).get("__file__") or ""
            top = name.partition(".")[0]
            beside = Path(file) == folder / f"{top}.py" or Path(file).is_relative_to(folder / top)
            if beside and top not in PACKAGES:
                del sys.modules[name]


def _places(name: str) -> list[Path]:
    """Where a fresh import would find a top-level module, whatever has been imported before."""
    spec = importlib.machinery.PathFinder.find_spec(name)
    if spec is None:
        with contextlib.suppress(ValueError):
            spec = importlib.util.find_spec(name)  # an editable install may have its own finder
    if spec is None:
        return []
    places = spec.submodule_search_locations or [spec.origin or ""]
    return [Path(place).absolute() for place in places if place and Path(place).exists()]


def _sources(name: str, place: Path) -> dict[str, Path]:
    if place.is_file():
        return {place.name: place}
    files = files_under(place).items()
    return {f"{name}/{inner}": path for inner, path in files if inner.endswith(_SUFFIXES)}


def _imports(path: Path) -> Iterator[str]:
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return  # compiled or broken: if it matters, importing it will say so
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]
