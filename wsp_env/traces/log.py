"""From a table to the columns of a log, by role, with a row for each measurement."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from wsp_env.errors import InputError
from wsp_env.files.columns import Column, Table, name_key, shorten
from wsp_env.files.numbers import to_number
from wsp_env.files.table import read_table
from wsp_env.traces import column_names, link_columns
from wsp_env.traces.k7 import k7_channels
from wsp_env.traces.options import TraceOptions
from wsp_env.traces.row_filters import parse_conditions, selected_rows

RECIPE = "read_trace also takes a DataFrame: docs/traces.md has a recipe."

_OPTIONS = {
    "time": "time",
    "source": "source",
    "destination": "destination",
    "value": "value",
    "channel": "channel",
    "SNR": "snr",
    "validity": "valid",
}
_ENDS = ("source", "destination")
_REQUIRED = ("time", *_ENDS, "value")
_MAY_REPEAT = ("validity", "delivery ratio")
_ONE_END = (
    "A log of one receiver, or of one sender, cannot give the four links that a pair needs. "
    "Measure between at least four radios, and record both ends of each link."
)
_NAME_THEM = (
    "A trace needs a header with names such as time, src, dst and rssi_dbm, or time and a column "
    "for each link, such as ash->elm. Other names go in --time-column and its like. If there is "
    f"no header, add one; {RECIPE}"
)


@dataclass
class Log:
    """The rows of a table that are still in use, and a record of those that were set aside."""

    columns: dict[str, Column]  # a role that has several is numbered: "validity", "validity 2"
    separator: str
    k7_channels: list[str] | None  # the channels that the header lists; None if this is not K7
    read: int  # measurements, before `--where`
    described: dict[str, str]  # the columns that are used, by their use
    ignored: list[str]
    warnings: list[str]
    read_ignored: Callable[[], list[Column]]  # reads the file again, to explain a warning
    set_aside: dict[str, int]  # the number of rows, by the reason
    facts: dict[str, str] = field(default_factory=dict)

    def ignore(self, role: str) -> None:
        """Stop using a column."""
        self.described.pop(role, None)
        self.ignored.append(self.columns.pop(role).title)

    def of_role(self, role: str) -> list[str]:
        """The keys of the columns that have a role which several may have."""
        return [name for name in self.columns if name.startswith(role)]

    def drop(self, rows: np.ndarray, reason: str) -> None:
        """Set aside the rows that this mask marks."""
        if rows.all():
            raise InputError(
                f"{self.columns['value'].path} has no measurement left: the last {len(rows):,} "
                f"rows are set aside as {reason}. Check the columns and --missing."
            )
        self.set_aside[reason] = self.set_aside.get(reason, 0) + int(rows.sum())
        if rows.any():
            self.columns = {role: column.keep(~rows) for role, column in self.columns.items()}


def read_log(source: Path | pd.DataFrame, options: TraceOptions) -> Log:
    """Read a table, and find the columns that matter."""
    table = _read(source, options)
    for name in options.ignore_columns:
        if not any(_is(title, name) for title in table.titles):
            raise table.lacks(f"column '{name}'", "Check the spelling of --ignore-column.")
    spare = [column for column in table.others if not _ignored(column.title, options)]
    columns, warnings = _with_roles(table, spare, options)
    tests = parse_conditions(options.where)
    filters = {name: _named(table, name, "--where") for name, _, _ in tests}
    rows = selected_rows(tests, filters, table.separator, options)
    total = len([*table.columns.values(), *table.others][0].codes)
    if rows is not None:
        columns = {role: column.keep(rows) for role, column in columns.items()}
    link = columns.pop("link", None)
    links: list[str] = []
    copies = 1
    if not set(_ENDS) <= columns.keys():
        if link and (ends := link_columns.split_link_names(link, options.relay)):
            columns |= ends
        elif not options.value_column and (found := _links(spare)):
            found = found if rows is None else [column.keep(rows) for column in found]
            if "time" not in columns and len([c for c in spare if c.title]) == len(found):
                index = next((column for column in spare if not column.title), None)
                index = index if index is None or rows is None else index.keep(rows)
                columns["time"] = index or _row_order(found[0])
            stacked, links = link_columns.stack_link_columns(columns, found, options.relay)
            if stacked:
                columns, copies = stacked, len(stacked["value"].codes) // len(found[0].codes)
    own = {
        role: column
        for role, column in columns.items()
        if column.titles is None and not (links and role in _ENDS)
    }
    described = {role: f"'{column.title}'" for role, column in own.items()}
    if links:
        described["links"] = _listed(links, 8)
    used = {*links, *(column.title for column in (*own.values(), *filters.values()))}
    _require(table, columns, [c for c in spare if c.title not in used], options)
    if filters:
        described["--where"] = _listed([column.title for column in filters.values()], 8)
    ignored = [title or "untitled" for title in dict.fromkeys(table.titles) if title not in used]
    warnings += _resembling(ignored, columns, options)

    def read_ignored() -> list[Column]:
        try:
            again = isinstance(source, pd.DataFrame) or source.is_file()  # a pipe is read once
            others = (_read(source, options, keep_all=True) if again else table).others
        except InputError:  # with all its columns, the table is past a limit
            return []
        return [column for column in others if column.title in ignored]

    set_aside = {"without a value": 0, "repeated": 0, "from a node to itself": 0}
    if by_where := total * copies - len(columns["value"].codes):
        set_aside["by --where"] = by_where
    return Log(
        columns,
        table.separator,
        k7_channels(table),
        total * copies,
        described,
        ignored + table.unread,
        warnings,
        read_ignored,
        set_aside,
    )


def _is(title: str, name: str) -> bool:
    return name_key(name) in column_names.title_keys(title) if name_key(name) else name == title


def _ignored(title: str, options: TraceOptions) -> bool:
    return any(_is(title, name) for name in options.ignore_columns)


def _given(options: TraceOptions) -> dict[str, str]:
    given = {role: getattr(options, f"{option}_column") for role, option in _OPTIONS.items()}
    return {role: name for role, name in given.items() if name}


def _read(source: Path | pd.DataFrame, options: TraceOptions, keep_all: bool = False) -> Table:
    given = _given(options)
    taken = [*map(name_key, given.values()), *set(map(name_key, options.ignore_columns))]
    if len(set(taken)) < len(taken):
        raise InputError("Two options name the same column. Give each role its own.")
    roles = {
        role: [name for name in usual if name not in taken]
        for role, usual in column_names.USUAL.items()
    } | {role: [name] for role, name in given.items()}
    asked = {*taken, *(name_key(name) for name, _, _ in parse_conditions(options.where))}

    def kept(titles: list[str]) -> list[str]:
        return [title for title in titles if not _ignored(title, options)]

    def lacks_an_end(titles: list[str]) -> bool:
        keys = {key for title in kept(titles) for key in column_names.title_keys(title)}
        found = {role for role, name in given.items() if name_key(name) in keys}
        return not set(_ENDS) <= found | set(map(column_names.role_of, kept(titles)))

    def also(titles: list[str]) -> list[int]:
        places = [
            place
            for place, title in enumerate(titles)
            if column_names.role_of(title)
            or column_names.kind_of_radio(title)
            or asked & {*column_names.title_keys(title)}
        ]
        return places + (link_columns.link_places(titles) if lacks_an_end(titles) else [])

    cures = dict.fromkeys(roles, "Leave one out with --ignore-column.")
    cures |= {role: f"Choose with --{option}-column." for role, option in _OPTIONS.items()}
    return read_table(
        source,
        roles,
        cure=_NAME_THEM,
        cures=cures,
        also=also,
        keep_others=keep_all or lacks_an_end,
        samples=lambda titles: (
            link_columns.count_links(kept(titles)) if lacks_an_end(titles) else 1
        ),
        sheet=options.sheet,
    )


def _named(table: Table, name: str, option: str) -> Column:
    read = [*table.columns.values(), *table.others]
    found = [column for column in read if name_key(column.title) == name_key(name)]
    found = found or [column for column in read if _is(column.title, name)]
    if not found:
        raise table.lacks(f"column '{name}'", f"Check the spelling of {option} '{name}'.")
    if len(found) > 1:
        raise InputError(
            f"{table.header}: {option} '{name}' could be '{found[0].title}' or "
            f"'{found[1].title}'. Give the whole name, or rename one."
        )
    return found[0]


def _with_roles(
    table: Table, spare: list[Column], options: TraceOptions
) -> tuple[dict[str, Column], list[str]]:
    """The columns with a usual or a given name, and then those with a further one."""
    columns, warnings = dict(table.columns), []
    for role, name in _given(options).items():
        columns[role] = _named(table, name, f"--{_OPTIONS[role]}-column")
    if "date" in columns and "time" not in columns:
        columns["time"] = columns.pop("date")
    elif options.time_column and not np.isnan(to_number(columns["time"].cell(0))):
        columns.pop("date", None)  # the number counts on from day to day
    links = [] if set(_ENDS) <= columns.keys() else _links(spare)
    taken = {id(column) for column in (*columns.values(), *links)}
    free = [column for column in spare if id(column) not in taken]
    # In a flat log that is whole without them, a name such as wifi.channel is something else.
    nested = not table.separator or not set(_REQUIRED) <= columns.keys()
    for role in dict.fromkeys([*column_names.USUAL, *column_names.FURTHER]):
        if role == "date" or (role in column_names.USUAL and not nested):
            continue
        found = [column for column in free if column_names.role_of(column.title) == role]
        if role in _REQUIRED:  # a record's own time comes before that of one of its parts
            found = [column for column in found if "." not in column.title] or found
        if role in _MAY_REPEAT:
            found = [*([columns[role]] if role in columns else []), *found]
            columns |= {f"{role} {i + 1}" if i else role: c for i, c in enumerate(found)}
        elif role in columns or not found:
            continue
        elif len(found) == 1:
            columns[role] = found[0]
        elif role != "link":
            both = f"both '{found[0].title}' and '{found[1].title}' could be the {role} column"
            option = f"--{_OPTIONS[role]}-column" if role in _OPTIONS else "--ignore-column"
            if role != "SNR":
                raise InputError(f"{table.header}: {both}. Choose with {option}.")
            warnings.append(f"RSSI is not corrected for noise, as {both}. Choose with {option}.")
    order = list(dict.fromkeys([*column_names.USUAL, *columns]))
    return {role: columns[role] for role in order if role in columns}, warnings


def _links(columns: list[Column]) -> list[Column]:
    return [
        columns[place] for place in link_columns.link_places([column.title for column in columns])
    ]


def _row_order(model: Column) -> Column:
    texts = [str(line) for line in model.lines.tolist()]
    return replace(model, title="the order of the rows", texts=texts, codes=np.arange(len(texts)))


def _require(
    table: Table, columns: dict[str, Column], spare: list[Column], options: TraceOptions
) -> None:
    """Refuse a log that lacks a role, and ask for a column only if one is left to name."""
    if not {"time", "value"} & columns.keys():
        raise table.lacks("time or value column", _NAME_THEM)
    if ends := [role for role in _ENDS if role not in columns]:
        naming = " and ".join(f"--{role}-column" for role in ends)
        radios = column_names.radio_columns([column.title for column in spare])
        cure = f"Give {naming}. The columns that may name radios are {_listed(radios, 6)}."
        raise table.lacks(
            f"{' or '.join(ends)} column", cure if len(radios) >= len(ends) else _ONE_END
        )
    used = {column.title for column in columns.values()}
    for role in ("time", "value"):
        if role not in columns:
            cure = f"Name it with --{role}-column."
            if not any(
                title and title not in used and not column_names.role_of(title)
                for title in table.titles
            ):
                cure = "Add one." + (" A count of the rounds will do." if role == "time" else "")
            if role == "value" and "SNR" in columns:
                cure += " An SNR alone gives no gain: add the noise in dBm to it, to get an RSSI."
            raise table.lacks(f"{role} column", cure)


def _resembling(ignored: list[str], columns: dict[str, Column], options: TraceOptions) -> list[str]:
    cures = {
        "SNR": "If it holds the SNR in dB, give --snr-column to correct the RSSI.",
        "validity": "If it tells good packets from damaged ones, give --valid-column or --where.",
        "delivery ratio": "If it shows dead links, give their delivery ratio in a column 'pdr'.",
    }
    return [
        f"The column '{title}' is ignored. {cures[role]}"
        for title in ignored
        if (role := column_names.resembles(title))
        and role not in columns
        and not (column_names.role_of(title) or _ignored(title, options))
    ][:10]


def _listed(titles: list[str], most: int) -> str:
    titles = list(dict.fromkeys(titles))
    more = f" and {len(titles) - most:,} more" if len(titles) > most else ""
    return ", ".join(f"'{shorten(title)}'" for title in titles[:most]) + more
