"""Markdown pages of scores, in which a user's text stays text."""

import html
import math
import re
from collections.abc import Iterable, Mapping, Sequence

# An underscore inside a word starts no emphasis.
_MARKUP = re.compile(r"[\\`*\[\]|~$#{}]|(?<![^\W_])_|_(?![^\W_])")

METRICS = {
    "gap_db": ("gap (dB)", ".2f"),
    "regret_db": ("regret (dB)", ".2f"),
    "wsp_w": ("WSP (W)", ".2e"),
    "outage_rate": ("outage rate", ".4f"),
    "lifetime": ("lifetime", ".1f"),
    "lifetime_gain": ("lifetime gain", ".2f"),
    "bound_fraction": ("of the bound", ".3f"),
}


def escape(text: str) -> str:
    """Text on one line, with nothing that Markdown or HTML would act on."""
    return html.escape(_MARKUP.sub(r"\\\g<0>", " ".join(text.split())), quote=False)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table of cells that are escaped already: names first, then numbers."""
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def interval(found: Mapping[str, float] | None, metric: str) -> str:
    """`mean [low, high]`, the mean alone where there is no interval, or a dash."""
    if found is None:
        return "–"
    mean, low, high = (f"{found[key]:z{METRICS[metric][1]}}" for key in ("mean", "low", "high"))
    return mean if math.isnan(found["low"]) else f"{mean} [{low}, {high}]"
