"""What every command writes with: progress bars, CSV files and figures."""

from __future__ import annotations

from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def progress_bar(show: bool = True) -> Progress:
    """A progress display on standard error, which leaves standard output to the results."""
    return Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        disable=not show,
        redirect_stdout=False,
    )


def as_text(cell: Any) -> Any:
    """Quote text that a spreadsheet would run as a formula. Numbers pass unchanged."""
    if not isinstance(cell, str) or not cell.startswith(_FORMULA_STARTS):
        return cell
    try:
        float(cell)
    except ValueError:
        return "'" + cell
    return cell


def write_csv(table: pd.DataFrame, target: Path | IO[str]) -> None:
    """Write a table whose text stays text when a spreadsheet opens it."""
    safe = table.rename(columns=as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(as_text)
    safe.to_csv(target, index=False, lineterminator="\n")


def new_figure(width: float = 6.4, height: float = 4.2) -> Figure:
    """A figure, sized in inches, that needs no display and leaves pyplot's state alone."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=150, layout="constrained")


def plain_label(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics or hiding it from a legend."""
    escaped = text.replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped
