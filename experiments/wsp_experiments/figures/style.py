"""How figures look: legible at a column's width, in greyscale, and where curves coincide."""

import io
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure

from wsp_experiments.scoring.metrics import REFERENCE

COLUMN, PAGE = 3.5, 7.16  # the widths of a two-column journal, in inches
RC: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "text.usetex": False,
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.0,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"

# The three cycles have lengths with no common factor, so that styles seldom repeat. Markers are
# hollow and differ in size, so that each shows where curves coincide.
_COLOURS = (BLUE, RED, GREEN, PURPLE, ORANGE, "0.45")
_MARKERS = (("s", 4.6), ("o", 3.2), ("^", 5.4), ("D", 3.8), ("v", 5), ("x", 4), ("p", 5.8))
_DASHES = ("--", "-.", ":", (0, (7, 2)), (0, (4, 1.2, 1, 1.2, 1, 1.2)))
_FLOORS = ("random", "max_power")
_LINE = 56  # the letters that fit across a column


class LineStyle(NamedTuple):
    """How one series is drawn."""

    label: str
    color: str
    marker: str
    markersize: float
    linestyle: Any
    is_floor: bool = False  # a weak baseline, which `fit_axis` may leave off the scale

    def line(self) -> dict[str, Any]:
        """The arguments of `Axes.plot`."""
        drawn = {key: value for key, value in self._asdict().items() if key != "is_floor"}
        return drawn | {"markerfacecolor": "none", "markeredgewidth": 0.8}


def line_styles(
    names: Iterable[str], original_names: Mapping[str, str] | None = None
) -> dict[str, LineStyle]:
    """A style for each name, in order. The reference is always the solid black line.

    `original_names` gives the agent behind each name that a user chose.
    """
    found, place = {}, 0
    for name in dict.fromkeys(names):
        label, agent = plain_label(name), (original_names or {}).get(name, name)
        if agent == REFERENCE:
            found[name] = LineStyle(label, "black", "+", 5, "-")
            continue
        colour, dashes = _COLOURS[place % len(_COLOURS)], _DASHES[place % len(_DASHES)]
        marker, size = _MARKERS[place % len(_MARKERS)]
        found[name] = LineStyle(label, colour, marker, size, dashes, is_floor=agent in _FLOORS)
        place += 1
    return found


def plain_label(text: str, width: int = _LINE - 10) -> str:
    """Wrap a text, and keep matplotlib from reading it as mathematics or hiding it."""
    escaped = textwrap.fill(text, width).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


class StyledFigure(Figure):
    """A figure that keeps the shared style when a user saves it, and shows in a notebook."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """As matplotlib's, under `RC`."""
        with matplotlib.rc_context(RC):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def new_figure(width: float = COLUMN, height: float = 2.5) -> Figure:
    """A figure, sized in inches, that needs no display and leaves pyplot's state alone."""
    return StyledFigure(figsize=(width, height), dpi=150, layout="constrained")


def legend(figure: Figure, columns: int = 6) -> None:
    """One legend under all panels."""
    entries = _entries(figure)
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, columnspacing=1.1
    )


def finish(figure: Figure, title: str = "") -> Figure:
    """Give a figure of one column its title and legend, and the height that they need."""
    labels = [label.splitlines() or [""] for label in _entries(figure)]
    lines = 0
    if labels:
        longest = max(len(line) for label in labels for line in label)
        rows = -(-len(labels) // max(1, _LINE // (longest + 8)))
        legend(figure, -(-len(labels) // rows))
        lines += rows + sum(len(label) - 1 for label in labels)
    if title:
        heading = "\n".join(plain_label(line, _LINE - 6) for line in title.splitlines())
        figure.axes[0].set_title(heading)
        lines += len(heading.splitlines())
    figure.set_figheight(figure.get_figheight() + 0.17 * lines)
    return figure


def _entries(figure: Figure) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    return entries
