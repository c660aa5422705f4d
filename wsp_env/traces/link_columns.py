"""Links named in one piece, such as ash->elm: a column for each link, or one column of links."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wsp_env.errors import InputError
from wsp_env.files.columns import Column, check_size, name_key
from wsp_env.traces.column_names import quantity_of, role_of

_ARROW = re.compile(r"\s*(<[-=]+>|↔|[-=–—]*>|[→⇒⟶➔]|<[-=]+|←)\s*|[\s_-]+(to)[\s_-]+", re.IGNORECASE)
_JOINTS = ("--", "__", " - ", "-", "–", "_", ":", "/", "|", ",")
_UNIT = re.compile(r"[\s_]*[(\[]([^()\[\]]*)[)\]]$|[\s_]+(dbm?)$", re.IGNORECASE)
_BREAK = re.compile(r"[\s_:.(\[]+")
_FIRST_WORD = re.compile(r"^[^\W_]+[\s_:.]+")
_LAST_WORD = re.compile(r"[\s_:.][^\W_]+$")
_MARKED = re.compile(r"(?:tx|src)[\s_]?(.+?)[\s_-]*(?:rx|dst)[\s_]?(.+)", re.IGNORECASE)
_MEASURES = ("value", "SNR", "validity", "delivery ratio", "transmit power")
_UNUSED_MEASURES = {"lqi", "noise", "distance", "dist", "etx", "per", "count", "delay", "latency"}

_Ends = dict[int, list[tuple[str, str]]]  # by a title's place


class _Link(NamedTuple):
    ends: list[tuple[str, str]]  # both directions, for a<->b
    role: str | None
    measure: str  # the title without the link


def link_places(titles: list[str]) -> list[int]:
    """The places of the titles that name a link."""
    return list(_links(titles))


def count_links(titles: list[str]) -> int:
    """The number of links that have a column of values."""
    return sum(link.role == "value" for link in _links(titles).values())


def stack_link_columns(
    shared: dict[str, Column], others: list[Column], relay: str
) -> tuple[dict[str, Column], list[str]]:
    """A row for each cell of the links' columns, and the titles that went into it.

    `shared` are the columns that hold for all links of a row, such as the time.
    """
    parts: dict[str, dict[tuple[str, str], tuple[Column, str]]] = defaultdict(dict)
    for place, link in _links([column.title for column in others], relay).items():
        for ends in link.ends if link.role else ():
            column = others[place]
            first, _ = parts[link.role or ""].setdefault(ends, (column, link.measure))
            if first is not column:
                raise InputError(
                    f"{column.path}: both '{first.title}' and '{column.title}' could be the link "
                    f"{' -> '.join(ends)}. Leave one out with --ignore-column."
                )
    if not (values := parts.get("value")):
        return {}, []
    model = next(iter(values.values()))[0]
    rows = len(model.codes)
    check_size(model.path, samples=rows * len(values))
    _refuse_mixed_units(list(values.values()))
    lines = np.tile(model.lines, len(values))
    stacked = {
        role: replace(column, codes=np.tile(column.codes, len(values)), lines=lines)
        for role, column in shared.items()
    }
    owner = np.repeat(np.arange(len(values), dtype=np.int32), rows)
    for end, role in enumerate(("source", "destination")):
        names = [ends[end] for ends in values]
        stacked[role] = Column.of(model.path, role, names, owner, lines, model.unit)
    blank = replace(model, texts=[""], codes=np.zeros(rows, np.int32))
    used = []
    for role, found in parts.items():
        columns = [found[ends][0] if ends in found else shared.get(role, blank) for ends in values]
        starts = np.cumsum([0, *(len(column.texts) for column in columns)])
        codes = np.concatenate([column.codes + starts[i] for i, column in enumerate(columns)])
        texts = [text for column in columns for text in column.texts]
        title = max((measure for _, measure in found.values()), key=len)
        stacked[role] = replace(
            Column.of(model.path, title, texts, codes, lines, model.unit),
            titles=np.array([column.title for column in columns], object)[owner],
        )
        used += [found[ends][0].title for ends in values if ends in found]
    return stacked, used


def split_link_names(column: Column, relay: str) -> dict[str, Column]:
    """The sources and destinations in a column of links, if it names any."""
    links = _links(column.texts, relay)
    if not links:
        return {}
    ends = {column.texts[place]: link.ends for place, link in links.items()}
    problem = "does not name a link in one direction. Write it like ash->elm."
    column.reject(column.where(lambda text: len(ends.get(text, ())) != 1), problem)
    place = column.codes, column.lines, column.unit
    return {
        role: Column.of(column.path, column.title, [ends[t][0][end] for t in column.texts], *place)
        for end, role in enumerate(("source", "destination"))
    }


def _refuse_mixed_units(found: list[tuple[Column, str]]) -> None:
    kinds = {quantity_of(measure): column for column, measure in found if quantity_of(measure)}
    if len(kinds) > 1:
        first, second, *_ = kinds.values()
        raise InputError(
            f"{first.path}: '{first.title}' and '{second.title}' hold different quantities. "
            "Convert one, or leave it out with --ignore-column."
        )


def _links(titles: list[str], relay: str = "sr") -> dict[int, _Link]:
    """The titles that name links, under the plainest reading that joins them into a network."""
    parts = {
        i: _measure(title)
        for i, title in enumerate(titles)
        if 1 < len(title) < 200 and role_of(title) in (None, *_MEASURES)
    }
    names = {i: part[0] for i, part in parts.items()}
    found = _by_arrows(names) or _by_own_names(names, relay.upper())
    if not _is_network(found):
        readings = (
            ends
            for shorter in _shortened(names)
            for ends in ([_by_arrows(shorter)] if found else _by_joints(shorter))
        )
        found = next(filter(_is_network, readings), found)
    return {i: _Link(ends, *parts[i][1:]) for i, ends in found.items()}


def _is_network(found: _Ends) -> bool:
    links = {link for ends in found.values() for link in ends}
    return len(links) >= 3 and bool({start for start, _ in links} & {end for _, end in links})


def _shortened(names: dict[int, str]) -> Iterator[dict[int, str]]:
    """The names; then without a first or last word that they share, as in link_1_2."""
    yield names
    for edge in (_FIRST_WORD, _LAST_WORD):
        words = {i: found[0] for i, name in names.items() if (found := edge.search(name))}
        for word, _ in Counter(words.values()).most_common(1):
            yield {i: edge.sub("", names[i]) for i in words if words[i] == word}


def _by_joints(names: dict[int, str]) -> Iterator[_Ends]:
    """A plain joint, as in ash-elm, may be part of any name. Such a link must meet another."""
    for joint in _JOINTS:
        halves = {i: [half.strip() for half in name.split(joint)] for i, name in names.items()}
        pairs = {i: (two[0], two[1]) for i, two in halves.items() if len(two) == 2 and all(two)}
        uses = Counter(name for pair in set(pairs.values()) for name in pair)
        yield {i: [pair] for i, pair in pairs.items() if uses[pair[0]] + uses[pair[1]] > 2}
    marked = {i: _MARKED.fullmatch(name) for i, name in names.items()}
    yield {i: [(found[1], found[2])] for i, found in marked.items() if found}


def _by_own_names(names: dict[int, str], relay: str) -> _Ends:
    """The four links of one pair, as the letter names them."""
    ends = {"pp": ("PT", "PR"), "ps": ("PT", relay), "sp": (relay, "PR"), "ss": ("ST", "SR")}
    found = {i: [ends[name_key(name)]] for i, name in names.items() if name_key(name) in ends}
    return found if len(found) >= len(ends) else {}


def _by_arrows(names: dict[int, str]) -> _Ends:
    return {i: ends for i, name in names.items() if (ends := _by_arrow(name))}


def _by_arrow(name: str) -> list[tuple[str, str]]:
    pieces = _ARROW.split(name)
    if len(pieces) != 4 or not pieces[0] or not pieces[3]:
        return []
    first, arrow, second = pieces[0], pieces[1] or ">", pieces[3]
    if arrow[0] not in "<←↔":
        return [(first, second)]
    return [(second, first), *([(first, second)] if arrow[-1] in ">↔" else [])]


def _measure(title: str) -> tuple[str, str | None, str]:
    """A title's link, and the role and name of what was measured: "RSSI a->b (dBm)"."""
    name, unit = title, ""
    if (found := _UNIT.search(title)) and not _ARROW.search(found[0]):
        name, unit = title[: found.start()], found[1] or found[2] or ""
    breaks = list(_BREAK.finditer(name))
    cuts = [(name[: gap.start()], name[gap.end() :]) for gap in reversed(breaks[:4])]
    cuts += [(name[gap.end() :], name[: gap.start()]) for gap in breaks[-4:]]
    for measure, rest in [(unit, name), *cuts]:
        role = role_of(measure.replace(".", "_"))
        if role in _MEASURES or name_key(measure) in _UNUSED_MEASURES:
            return rest.strip(" )]"), role, measure
    return name, "value", unit
