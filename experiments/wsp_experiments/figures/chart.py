"""A figure with the table that it is drawn from, and their three files."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from wsp_env.files import replacing
from wsp_experiments.figures.style import RC
from wsp_experiments.output.csv_files import write_csv


class Chart(NamedTuple):
    """A figure that is not drawn yet."""

    name: str
    table: pd.DataFrame
    draw: Callable[[pd.DataFrame], Figure]

    @property
    def files(self) -> list[str]:
        """The names of its PNG, PDF and CSV."""
        return [f"{self.name}.{kind}" for kind in ("png", "pdf", "csv")]

    def figure(self) -> Figure:
        """Draw it in the shared style."""
        with matplotlib.rc_context(RC):
            return self.draw(self.table)


def write_all(
    folder: Path,
    charts: Iterable[Chart],
    others: Mapping[str, str | pd.DataFrame],
    *,
    keep: Container[str] = (),
    record: str | None = None,
) -> list[Path]:
    """Write the charts, and other texts and tables by name. An error leaves `folder` as it was.

    Args:
        keep: The names of files to leave as they are.
        record: The name of the file in `others` that describes the rest. It is removed first and
            written last, so that it never stands beside files of another result.
    """
    folder, charts = folder.expanduser(), list(distinct(charts))
    contents = dict(others) | {chart.files[2]: chart.table for chart in charts}
    every = dict.fromkeys([*others, *(name for chart in charts for name in chart.files)])
    names = [name for name in every if name not in keep]
    moved = sorted(names, key=lambda name: name == record)
    with replacing(*(folder / name for name in moved)) as paths, matplotlib.rc_context(RC):
        drafts = dict(zip(moved, paths, strict=True))
        for name in drafts.keys() & contents.keys():
            if isinstance(content := contents[name], str):
                drafts[name].write_text(content, "utf-8")
            else:
                write_csv(content, drafts[name])
        for chart in charts:
            _save(chart.draw(chart.table), drafts[chart.files[0]], drafts[chart.files[1]])
        if record is not None:
            (folder / record).unlink(missing_ok=True)
    return [folder / name for name in names]


def distinct(charts: Iterable[Chart]) -> Iterator[Chart]:
    """The charts, with a number added to any name that repeats an earlier one, in any case."""
    taken = set()
    for chart in charts:
        name, repeat = chart.name, 1
        while name.casefold() in taken:
            repeat += 1
            name = f"{chart.name}_{repeat}"
        taken.add(name.casefold())
        yield chart._replace(name=name)


def _save(figure: Figure, png: Path, pdf: Path) -> None:
    """Write both formats, under `RC`. The same figure gives the same bytes."""
    figure.savefig(png, dpi=300)
    figure.set_layout_engine("none")  # laying out is half the work, and is done
    figure.savefig(pdf, metadata={"CreationDate": None})
