"""The one table that sums up an evaluation, in mW, dB and per cent, and the notes that matter."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from wsp_experiments.output import notebook
from wsp_experiments.scoring.intervals import Scores
from wsp_experiments.scoring.metrics import (
    AT_OUTAGE,
    own_metrics,
    present,
    ranking_metric,
    readable_metric,
)
from wsp_experiments.scoring.notes import NOTABLE_SHARE, Detail

WIDTH = 80
_GAP = "  "
_LEAST_LABEL_WIDTH = 20  # a longer label is folded, if the table would be too wide with it
_LINES, _LEAST_NOTE_LINES = 16, 6  # the output has the first, and one more for each row
_FIRST_SENTENCE = re.compile(r".*?\.(?= [A-Z]|$)", re.DOTALL)

Record = Mapping[str, Any]  # from `Evaluation.to_dict`


class Headline(NamedTuple):
    """A table of text under a caption, and the notes that change a decision."""

    caption: str
    labels: pd.DataFrame  # the columns that name each row, ending with `agent`
    scores: pd.DataFrame
    notes: list[str]

    def as_html(self) -> str:
        """For a notebook."""
        table = pd.concat([self.labels, self.scores], axis="columns")
        return notebook.html_table(self.caption, table, self.notes)

    def as_text(self, more: str = "") -> str:
        """For 80 columns. Notes are shortened to fit, and `more` says where to find the rest."""
        lines = [*textwrap.wrap(self.caption, WIDTH), *self._table_lines()]
        lines += _fitted(self.notes, max(_LINES + len(self.scores) - len(lines), _LEAST_NOTE_LINES))
        return "\n".join(lines + [more] * bool(more))

    def _table_lines(self) -> list[str]:
        """No number is ever cut, so many metrics of a user's own make the table wider."""
        labels = [[["", str(name)], *([text] for text in c)] for name, c in self.labels.items()]
        scores = [[_heading(c), *([text] for text in c)] for _, c in self.scores.items()]
        room = WIDTH - sum(_width(column) + len(_GAP) for column in labels[:-1] + scores)
        room = max(room, _LEAST_LABEL_WIDTH)
        labels[-1][1:] = [textwrap.wrap(cell[0], room) or [""] for cell in labels[-1][1:]]
        widths, lines = [_width(column) for column in labels + scores], []
        for number, row in enumerate(zip(*labels, *scores, strict=True)):
            for depth in range(max(map(len, row))):
                texts = [cell[depth] if depth < len(cell) else "" for cell in row]
                aligned = [
                    text.ljust(width) if place < len(labels) else text.rjust(width)
                    for place, (text, width) in enumerate(zip(texts, widths, strict=True))
                ]
                lines.append(_GAP.join(aligned).rstrip())
            lines += [_GAP.join("-" * width for width in widths)] * (number == 0)
        return list(filter(None, lines))


def headline(
    records: Sequence[Record],
    notes: Sequence[str],
    key: str | None = None,
    values: Sequence[str] = (),
) -> Headline:
    """Of one evaluation, or of one for each of the `values` of a scenario `key`."""
    first = records[0]
    labels = pd.DataFrame({"agent": [name for record in records for name in record["agents"]]})
    size = "{primaries}×{secondaries} links, ".format(**first["scenario"])
    if key is not None:
        labels.insert(0, key, [value for value in values for _ in first["agents"]])
        size *= key not in ("primaries", "secondaries")
    caption = (
        f"{first['task']}, {size}{first['episodes']} episodes of seed {first['seed']}. "
        "Means, with 95% intervals."
    )
    columns = _at_outage(records) if "outage" in first else _as_given(records)
    for name in own_metrics(m for r in records for scores in r["agents"].values() for m in scores):
        columns.append(_column(name, [record["agents"] for record in records]))
    widths = [max(len(str(name)), *map(len, texts)) for name, texts in labels.items()]
    label_width = sum(w + len(_GAP) for w in widths[:-1]) + min(widths[-1], _LEAST_LABEL_WIDTH)
    while (optional := [i for i, c in enumerate(columns) if c.is_optional]) and (
        label_width + sum(len(_GAP) + c.width for c in columns) > WIDTH
    ):
        del columns[optional[-1]]
    scores = pd.concat([column.texts for column in columns], axis="columns")
    kept = [note for note in notes if not isinstance(note, Detail)]
    if len({played["action_type"] for played in first["played"].values()}) > 1:
        kept.append(who_played_what(first["played"]))
    return Headline(caption, labels, scores, kept)


def who_played_what(played: Mapping[str, Mapping[str, str]]) -> str:
    """A sentence on each agent's id and action type."""
    places: dict[str, list[str]] = {}
    for name, codings in played.items():
        places.setdefault("{env_id} ({action_type})".format(**codings), []).append(name)
    return "; ".join(f"{', '.join(names)} played {place}" for place, names in places.items()) + "."


def dies_first(counts: Mapping[str, int]) -> str:
    """The node that most often could not pay, and how often."""
    if not counts:
        return "none"
    node = max(counts, key=counts.__getitem__)
    return f"{node} ({counts[node]}×)"


class _Column(NamedTuple):
    texts: pd.Series  # named by its heading
    is_optional: bool = False  # the last of these are left out until the table fits

    @property
    def width(self) -> int:
        return _width([_heading(self.texts), list(self.texts)])


def _column(name: str, scores: Sequence[Scores], is_optional: bool = False) -> _Column:
    """An optional metric is shown without its interval."""
    metric = readable_metric(name)
    found = [agent.get(name) for agents in scores for agent in agents.values()]
    texts = [
        "none" if f is None else metric.text(f["mean"]) if is_optional else metric.with_interval(f)
        for f in found
    ]
    return _Column(pd.Series(texts, name=metric.label), is_optional)


def _as_given(records: Sequence[Record]) -> list[_Column]:
    scores = [record["agents"] for record in records]
    agents = [agent for found in scores for agent in found.values()]
    known = {name for agent in agents for name in agent}
    unavoidable = [
        a["unserved_rate"]["mean"] - a["outage_rate"]["mean"] for a in agents if "outage_rate" in a
    ]
    optional = ["unserved_rate"] * any(share >= NOTABLE_SHARE for share in unavoidable)
    if ranking_metric(records[0]["task"], known) == "lifetime":
        main, optional = ["lifetime", "lifetime_gain"], ["bound_fraction", "outage_rate", *optional]
    else:
        main, optional = ["gap_db", "outage_rate"], [*optional, "lifetime", "cost", "wsp_w"]
        optional.append("regret_db")
        if own_metrics(known):  # they need the room of an interval
            optional.insert(0, main.pop())
    columns = [_column(name, scores) for name in present(main, agents)]
    columns += [_column(name, scores, is_optional=True) for name in present(optional, agents)]
    if "lifetime" in main:
        deaths = [
            dies_first(r["first_dead"].get(name, {})) for r in records for name in r["agents"]
        ]
        columns.append(_Column(pd.Series(deaths, name="dies first"), is_optional=True))
    return columns


def _at_outage(records: Sequence[Record]) -> list[_Column]:
    target, (first, *others) = f"{100 * records[0]['outage']:g}%", records[0]["agents"]
    power = _column(AT_OUTAGE, [record["agents"] for record in records]).texts
    columns = [_Column(power.rename(f"WSP at {target} outage (dBm)"))]
    if others:
        paired = _column(AT_OUTAGE, [{first: {}} | r["differences"] for r in records]).texts
        paired.iloc[:: 1 + len(others)] = ""
        columns.append(_Column(paired.rename("above the first (dB)")))
    dials = [
        record["outage_curves"][name]["dial"] for record in records for name in (first, *others)
    ]
    return [*columns, _Column(pd.Series(dials, name="turned by"), is_optional=True)]


def _heading(column: pd.Series) -> list[str]:
    """Two lines, with the unit on the second if the column is narrow."""
    name = str(column.name)
    words, bracket, unit = name.rpartition(" (")
    if not bracket or len(name) <= max(map(len, column)):
        return ["", name]
    return [words, f"({unit}"]


def _width(cells: Sequence[Sequence[str]]) -> int:
    return max(len(line) for cell in cells for line in cell)


def _fitted(notes: Sequence[str], room: int) -> list[str]:
    """The notes in `room` lines. The longest keep only their first sentence, and the last go."""

    def wrapped(note: str) -> list[str]:
        return textwrap.wrap(f"Note: {note}", WIDTH, subsequent_indent=_GAP, break_on_hyphens=False)

    blocks = [wrapped(note) for note in notes]
    for place in sorted(range(len(notes)), key=lambda place: -len(notes[place])):
        if sum(map(len, blocks)) > room and (sentence := _FIRST_SENTENCE.match(notes[place])):
            blocks[place] = wrapped(sentence[0] + " […]" * (sentence[0] != notes[place]))
    while sum(map(len, blocks)) + (len(blocks) < len(notes)) > room:
        blocks.pop()
    lines = [line for block in blocks for line in block]
    left_out = len(notes) - len(blocks)
    return lines + [f"Note: {left_out} more of the notes do not fit here."] * bool(left_out)
