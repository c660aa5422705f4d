"""The terminal: its encoding, progress bars, and the line that says what was written."""

import codecs
import contextlib
import importlib.util
import io
import sys
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

_LOOKALIKES = {"×": "x", "−": "-", "–": "-", "µ": "u", "…": "~", "≤": "<=", "≥": ">=", "±": "+-"}


def prepare_streams() -> None:
    """Let any text be printed on any terminal. Redirected results are UTF-8 in every locale."""
    codecs.register_error("wsp_lookalikes", _lookalikes)
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="wsp_lookalikes")


def _lookalikes(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    characters = error.object[error.start : error.end]
    return "".join(_LOOKALIKES.get(c, ascii(c)[1:-1]) for c in characters), error.end


def flush_results() -> None:
    """Raise now if redirected results cannot be written, and not while Python exits."""
    try:
        print(end="", flush=True)
    except OSError:
        with contextlib.suppress(OSError):
            sys.stdout.close()
        raise


def progress_bar(show: bool = True, *, transient: bool = False) -> Progress:
    """A progress display on standard error, which leaves standard output to the results.

    A `transient` one is erased at the end. A notebook can show a bar only with ipywidgets.
    """
    console = Console(stderr=True)
    if console.is_jupyter:
        show = show and importlib.util.find_spec("ipywidgets") is not None
    elif transient:
        show = show and console.is_interactive
    return Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=transient,
        disable=not show,
        redirect_stdout=False,
    )


def describe_written(paths: list[Path]) -> str:
    """Say which files of one folder were written, with a figure's three as one."""
    names = [path.name for path in paths]
    figures = {path.stem for path in paths if path.suffix == ".png"}
    beside = {f"{stem}.{kind}" for stem in figures for kind in ("pdf", "csv")}
    shown = ", ".join(name for name in names if name not in beside)
    return f"Wrote into {paths[0].parent}: {shown}. Each figure also has a PDF and a CSV."
