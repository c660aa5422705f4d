"""Writing results without harming the user's files."""

import hashlib
import platform
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from wsp_env.errors import InputError

_DRAFTS = ".wsp-drafts-"
_DAY_S = 86_400


def check_can_be_folder(folder: Path) -> None:
    """Refuse a path that is a file, or lies inside one."""
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
        raise InputError(f"--out {folder} is a file, or lies inside one. Name a folder.")


def check_targets(targets: Iterable[Path], source: Path, force: bool) -> None:
    """Refuse to write over the input or a folder, and without `force` over any file."""
    for target in filter(Path.exists, targets):
        if source.exists() and target.samefile(source):
            raise InputError(f"Writing {target} would destroy the input. Choose another --out.")
        if not target.is_file():
            raise InputError(f"{target} exists and is not a file. Choose another --out.")
        if not force:
            raise InputError(f"{target} exists. Choose another --out, or replace it with --force.")


@contextmanager
def replacing(*targets: Path) -> Iterator[list[Path]]:
    """Drafts to write to. They replace `targets`, all in one folder, if the block succeeds."""
    with draft_folder(targets[0].parent) as scratch:
        drafts = [scratch / target.name for target in targets]
        yield drafts
        for draft, target in zip(drafts, targets, strict=True):
            draft.replace(target)


@contextmanager
def draft_folder(folder: Path) -> Iterator[Path]:
    """A hidden folder inside `folder` that lasts for the block. A failed write is an `InputError`.

    A lock file beside it is held meanwhile. The system frees that lock if the process is killed,
    which tells a later command that the folder can be removed.
    """
    from filelock import FileLock  # slow to import

    scratch = folder / f"{_DRAFTS}{_this_host()}-{secrets.token_hex(8)}"
    lock = scratch.with_suffix(".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _remove_abandoned_drafts(folder)
        with ExitStack() as held:
            held.callback(_remove_lock, lock)
            try:
                held.enter_context(FileLock(lock))
            except (OSError, NotImplementedError):  # without a lock file, no one else removes it
                _remove_lock(lock)
            held.callback(shutil.rmtree, scratch, ignore_errors=True)
            scratch.mkdir()
            yield scratch
    except OSError as error:
        reason = error.strerror or error
        raise InputError(
            f"Cannot write to {folder}: {reason}. Make room there, or choose another --out."
        ) from None


def _remove_abandoned_drafts(folder: Path) -> None:
    """Some shared file systems hide other hosts' locks, so their drafts must be a day old too."""
    from filelock import FileLock

    for lock in list(folder.glob(f"{_DRAFTS}*.lock")):
        with suppress(OSError, NotImplementedError):  # a lock that is held gives a TimeoutError
            if not lock.name.startswith(_DRAFTS + _this_host()):
                paths = lock, *lock.with_suffix("").rglob("*")
                if time.time() - max(path.stat().st_mtime for path in paths) < _DAY_S:
                    continue
            with FileLock(lock, timeout=0):  # held, as its owner may be just about to take it
                shutil.rmtree(lock.with_suffix(""), ignore_errors=True)
            lock.unlink()


def _remove_lock(lock: Path) -> None:
    with suppress(OSError):
        lock.unlink()


def _this_host() -> str:
    return hashlib.sha256(platform.node().encode(errors="replace")).hexdigest()[:8]
