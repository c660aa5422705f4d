"""Hashes of modules and of all that they import. Comments, docstrings and paths do not count."""

import ast
import functools
import hashlib
import importlib.util
import json
import sys
import time
from collections.abc import Iterable, Iterator
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from wsp_env.compilation import cache_files

_STARTED = time.time()
_WITHOUT_OVERLOADS = ("wsp_env", "wsp_agents", "wsp_experiments")
_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef)


class UncacheableError(Exception):
    """No key can describe this kernel, so it is compiled afresh."""


def package_of(module: str) -> str:
    """The top-level package."""
    return module.partition(".")[0]


@functools.cache
def is_library(package: str) -> bool:
    """Whether it came with Python or from an installer, so that its version describes it."""
    if package in sys.stdlib_module_names or package in ("numba", "numpy"):
        return True
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(_file_of(package) or "").parts)


def source_hashes(modules: Iterable[str], own_packages: set[str]) -> dict[str, str]:
    """Imports are followed everywhere, except into libraries that are not among `own_packages`."""
    hashes, waiting = {}, list(modules)
    if not all(map(_file_of, waiting)):
        raise UncacheableError  # typed at a prompt or in a notebook
    while waiting:
        module = waiting.pop()
        package = package_of(module)
        if module in hashes or (package not in own_packages and is_library(package)):
            continue
        if package in _WITHOUT_OVERLOADS and not module.startswith(__package__):
            continue
        hashes[module], imports = _summary(module)
        waiting += imports
    return dict(sorted(hashes.items()))


def _summary(module: str) -> tuple[str, list[str]]:
    """A module's hash, and the names that it imports, some of which are not modules."""
    if (file := _file_of(module)) is None:
        return "", []
    path = Path(file)
    try:
        status = path.stat()
        if _STARTED < max(status.st_mtime, status.st_ctime) <= time.time():
            raise UncacheableError  # this process may have imported the earlier text
        parent = module if path.stem == "__init__" else module.rpartition(".")[0]
        return _read_summary(path, parent)
    except (OSError, SyntaxError):
        raise UncacheableError from None


@functools.cache
def _read_summary(path: Path, parent: str) -> tuple[str, list[str]]:
    """Parsing every module would slow each start, so the cache holds the summaries too."""
    text = path.read_bytes()
    decided_by = b"\0".join([text, parent.encode(), sys.version.encode(), _own_text()])
    name = f"{hashlib.sha256(decided_by).hexdigest()[:32]}.source"
    if path.suffix != ".py":
        return name, []
    if (stored := cache_files.read(name)) is None:
        tree = ast.parse(text)
        for node in ast.walk(tree):
            if isinstance(node, _DOCUMENTED) and ast.get_docstring(node):
                del node.body[0]
        digest = hashlib.sha256(ast.dump(tree).encode()).hexdigest()
        stored = json.dumps([digest, sorted(set(_imports(tree, parent)))]).encode()
        cache_files.write(name, stored)
    digest, imports = json.loads(stored)
    return digest, imports


@functools.cache
def _own_text() -> bytes:
    return hashlib.sha256(Path(__file__).read_bytes()).digest()


def _imports(tree: ast.Module, parent: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for parts in (alias.name.split(".") for alias in node.names):
                yield from (".".join(parts[: count + 1]) for count in range(len(parts)))
        elif isinstance(node, ast.ImportFrom):
            above = [parent.rsplit(".", node.level - 1)[0]] if node.level else []
            module = ".".join(filter(None, [*above, node.module]))
            yield from (module, *(f"{module}.{alias.name}" for alias in node.names))


def _file_of(module: str) -> str | None:
    if module in sys.modules:
        return getattr(sys.modules[module], "__file__", None)
    spec = _find(module)
    return spec.origin if spec and spec.has_location else None


@functools.cache
def _find(module: str) -> ModuleSpec | None:
    """Where a module would be imported from. Nothing is imported."""
    parent, _, name = module.rpartition(".")
    if not parent:
        loaded = getattr(sys.modules.get(module), "__spec__", None)
        return loaded if module in sys.modules or not module else importlib.util.find_spec(module)
    folders = getattr(_find(parent), "submodule_search_locations", None)
    return PathFinder.find_spec(name, list(folders)) if folders else None
