"""The cache's folders and files. Each file carries a checksum of its name and its content."""

import contextlib
import functools
import hashlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

_CHECKSUM_BYTES = 32
_LONGEST_WAIT_S = 180  # for another process's compilation, which may have been suspended


@functools.cache
def _folders() -> tuple[list[Path], Path | None]:
    """The folders to read, and the first one that can be written, which is the last of them."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    folders = [Path(__file__).parents[1] / "__pycache__" / "kernels", user_cache / "wsp-env"]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        folders.insert(0, Path(chosen, "wsp-env").absolute())
    for count, folder in enumerate(folders, 1):
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folders[:count], folder
    return folders, None


def writable_folder() -> Path | None:
    """Where new files go."""
    return _folders()[1]


def read(name: str) -> bytes | None:
    """What was written under this name, or None if it is missing or damaged."""
    for folder in _folders()[0]:
        with contextlib.suppress(OSError):
            stored = (folder / name).read_bytes()
            if stored[:_CHECKSUM_BYTES] == _checksum(name, stored[_CHECKSUM_BYTES:]):
                return stored[_CHECKSUM_BYTES:]
    return None


def write(name: str, content: bytes) -> OSError | None:
    """Store a file in one move if that is possible, and return the error if it is not."""
    if (folder := writable_folder()) is None:
        return None
    draft = folder / f"{name}.draft"
    try:
        folder.mkdir(parents=True, exist_ok=True)  # it may have been cleared since
        draft.write_bytes(_checksum(name, content) + content)
        os.replace(draft, folder / name)
    except OSError as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        return error
    return None


@contextlib.contextmanager
def locked(name: str) -> Iterator[None]:
    """Wait for any other process that is making this file. Where locks fail, do not wait."""
    from filelock import FileLock  # slow to import, and not needed with a warm cache

    with contextlib.ExitStack() as held:
        if (folder := writable_folder()) is not None:
            with contextlib.suppress(OSError, NotImplementedError):
                held.enter_context(FileLock(folder / f"{name}.lock", timeout=_LONGEST_WAIT_S))
        yield


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()
