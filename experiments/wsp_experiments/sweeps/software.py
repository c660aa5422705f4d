"""Which software a result comes from."""

import hashlib
import importlib.util
import sys
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

PACKAGES = ("wsp_env", "wsp_agents", "wsp_experiments")
LIBRARIES = ("gymnasium", "numba", "numpy", "pandas", "scipy")
LEARNING_LIBRARIES = ("stable-baselines3", "torch")

_CODE, _PYTHON = "wsp-env's code", "Python"


def describe_software(libraries: Iterable[str]) -> dict[str, str]:
    """A hash of this project's files, and the versions of Python and of `libraries`."""
    found = {_CODE: _code_hash(), _PYTHON: "{}.{}".format(*sys.version_info)}
    return found | {name: _version(name) for name in sorted(set(libraries) - set(found))}


def software_differences(wanted: dict[str, str]) -> list[str]:
    """Where this machine's software is not the one described."""
    here = describe_software(wanted)
    return [f"{name} is {here[name]}, not {v}" for name, v in wanted.items() if here[name] != v]


def _version(library: str) -> str:
    try:
        return metadata.version(library).partition("+")[0]  # torch 2.5+cpu is torch 2.5
    except metadata.PackageNotFoundError:
        return "missing"


def _code_hash() -> str:
    """Over sources, built-in scenarios and shipped weights: an edit changes no version number."""
    digest = hashlib.sha256()
    for package in PACKAGES:
        spec = importlib.util.find_spec(package)
        assert spec is not None
        assert spec.origin is not None
        for name, path in files_under(Path(spec.origin).parent).items():
            digest.update(f"{package}/{name}\0".encode())
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:16]


def files_under(folder: Path) -> dict[str, Path]:
    """A folder's files by relative name, in order, without hidden ones and Python's caches."""
    found: dict[str, Path] = {}
    for path in sorted(folder.iterdir(), key=lambda path: path.name):
        if path.name.startswith(".") or path.name == "__pycache__":
            continue
        if path.is_dir():
            found |= {f"{path.name}/{name}": file for name, file in files_under(path).items()}
        elif path.is_file():
            found[path.name] = path
    return found
