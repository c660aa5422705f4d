"""Writing results without harming the user's files."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from wsp_env.errors import InputError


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
    folder = targets[0].parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".wsp-") as scratch:
            drafts = [Path(scratch, target.name) for target in targets]
            yield drafts
            for draft, target in zip(drafts, targets, strict=True):
                draft.replace(target)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"Cannot write to {folder}: {reason}. Choose another --out.") from None
