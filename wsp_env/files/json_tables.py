"""From JSON and JSON Lines to a table: a list of records or rows, or an object of columns."""

import functools
import itertools
import re
import zlib
from array import array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wsp_env.errors import InputError
from wsp_env.files.columns import MAX_COLUMNS, MAX_ROWS, Column, ColumnRequest, Table, check_size
from wsp_env.files.documents import MAX_DEPTH, too_deep
from wsp_env.files.json_stream import ENDS, Event, JsonStream

_Record = dict[str, Any]

_BATCH = 4096  # cells that are gathered before they go into their columns
_RECORD_JOINTS = ("}\n{", "},{", "}, {", "},\n{", "]\n[", "],[", "], [")
_INDEX_KEY = re.compile(r"\d[-\d.:TZ+ ]*")  # pandas writes a column, or rows, under such keys


def read_json_table(text: str, request: ColumnRequest, path: Path) -> Table:
    """The one table in a JSON text. Nested keys become dotted names."""
    if len(text) > MAX_ROWS:  # counting the usual joints between records saves decoding them
        check_size(path, max(map(text.count, _RECORD_JOINTS)), 0)
    stream = JsonStream(text, path)
    if _has_several_documents(JsonStream(text, path)):
        records = _RecordList(request, path, "line")
        for start in stream.documents():
            records.add(stream.line, stream.value(start))
        return records.table()
    document = _Document(stream, request)
    for number, start in enumerate(stream.documents()):
        if number:
            raise stream.error("this is not valid JSON (extra data). Keep one list of records.")
        document.read("", start, 0)
    return document.table()


def _has_several_documents(stream: JsonStream) -> bool:
    documents = stream.documents()
    try:
        stream.value(next(documents))
        return next(documents, None) is not None
    except InputError:  # a long document, or a fault that is found again
        return False


class _GrowingColumn:
    """Cells as codes, so that each different value is stored once."""

    def __init__(self) -> None:
        self.values: dict[Any, int] = defaultdict(itertools.count().__next__)
        self.codes = array("i")
        self.key_checksum = 0  # of the keys under which the values stood

    def pad(self, rows: int) -> None:
        if rows > len(self.codes):
            self.codes.extend(array("i", [self.values[None]]) * (rows - len(self.codes)))

    def column(self, path: Path, title: str, lines: np.ndarray, unit: str) -> Column:
        self.pad(len(lines))
        return Column.of(path, title, self.values, np.asarray(self.codes), lines, unit)


class _RecordList:
    """A list of records, or of rows below their titles. Only the requested columns are kept."""

    def __init__(self, request: ColumnRequest, path: Path, unit: str, header: Any = None) -> None:
        self.request, self.path, self.unit, self.header = request, path, unit, header
        self.titles: dict[str, None] = {}
        self.columns: dict[str, _GrowingColumn] = {}
        self.lines = array("i")
        self._batch: list[_Record] = []
        self._cells = 0
        self._parents: set[str] = set()  # the titles that nested titles start with
        self._count_known = functools.lru_cache(lambda titles: request.count_known(list(titles)))

    def add(self, line: int, value: Any) -> None:
        if isinstance(value, dict):
            for row in self._rows(value, ""):
                self._batch.append(row)
                self.lines.append(line)
                self._cells += len(row) + 1
            if self._cells >= _BATCH:
                self.store_batch()
        elif isinstance(value, list) and value and isinstance(value[0], dict):  # a page of records
            for record in value:
                self.add(line, record)
        elif isinstance(value, list) and self.header is None:
            self.header = [str(title) for title in value]
        elif isinstance(value, list) and len(value) == len(self.header):
            self.add(line, dict(zip(self.header, value, strict=True)))
        else:
            raise InputError(
                f"{self.path}, {self.unit} {line}: this is no record, nor a row as long as "
                "the first. Correct or remove it."
            )

    def store_batch(self) -> None:
        rows, self._batch, self._cells = self._batch, [], 0
        found = dict.fromkeys(itertools.chain.from_iterable(rows))
        for title in self._parents.intersection(found):  # null or [] in place of nested records
            if all(row.get(title) in (None, "[]") for row in rows):
                del found[title]
        check_size(self.path, len(self.lines), len(self.titles | found))
        if not found.keys() <= self.titles.keys():
            self.titles |= found
            titles = list(self.titles)
            chosen = [titles[place] for place in self.request.places_to_read(titles)]
            self.columns = {title: self.columns.get(title) or _GrowingColumn() for title in chosen}
        for title in found.keys() & self.columns.keys():
            column = self.columns[title]
            column.pad(len(self.lines) - len(rows))
            column.codes.extend([column.values[row.get(title)] for row in rows])

    def table(self) -> Table:
        self.store_batch()
        if not self.titles:
            raise InputError(f"{self.path} holds no records. {self.request.cure}")
        if self.header and len(set(self.header)) < len(self.header):
            raise InputError(f"{self.path} has two columns of one name. Rename or remove one.")
        lines = np.asarray(self.lines)
        read = [it.column(self.path, title, lines, self.unit) for title, it in self.columns.items()]
        return self.request.table(self.path, str(self.path), list(self.titles), read)

    def _flatten(self, record: _Record, prefix: str) -> _Record:
        row: _Record = {}
        for key, value in record.items():
            if type(value) is dict:
                self._parents.add(prefix + key)
                row |= self._flatten(value, f"{prefix}{key}.")
            else:
                row[prefix + key] = value
        return row

    def _rows(self, record: _Record, prefix: str) -> list[_Record]:
        """A record's row, or one for each record that it lists, such as the gateways that heard."""
        if not prefix and {dict, list}.isdisjoint(map(type, record.values())):
            return [record]
        row, listed = self._flatten(record, prefix), {}
        for title in [title for title, value in row.items() if type(value) is list]:
            if set(map(type, row[title])) == {dict}:
                rows = [inner for item in row[title] for inner in self._rows(item, f"{title}.")]
                names = dict.fromkeys(itertools.chain.from_iterable(rows))
                if self._count_known((*names, *(n.removeprefix(f"{title}.") for n in names))):
                    listed[title] = rows
                    continue
            row[title] = str(row[title])
        if not listed:
            return [row]
        title, *rivals = listed
        if rivals:
            raise InputError(
                f"{self.path}: both '{title}' and '{rivals[0]}' list measurements. Remove one."
            )
        self._parents.add(title)
        del row[title]
        check_size(self.path, len(listed[title]), len(row))
        return [row | inner for inner in listed[title]]


class _Document:
    """The lists of records, the columns and the single values anywhere in one JSON value."""

    def __init__(self, stream: JsonStream, request: ColumnRequest) -> None:
        self.stream, self.request, self.path = stream, request, stream.path
        self.lists: dict[str, _RecordList] = {}
        self.columns: dict[str, _GrowingColumn] = {}
        self.singles: _Record = {}
        self.names: set[str] = set()
        self.rows = self.cells = 0  # in all lists, and in all columns

    def read(self, name: str, start: Event, depth: int) -> None:
        if name in self.names:
            raise InputError(f"{self.path} has the key '{name[:60]}' twice. Rename or remove one.")
        self.names.add(name)
        if len(self.names) > MAX_COLUMNS:
            raise InputError(
                f"{self.path} is over the limit of {MAX_COLUMNS:,} keys. List its records in [...]."
            )
        if start[0] not in ENDS:
            self.singles[name] = self.stream.value(start)
            return
        if depth >= MAX_DEPTH:
            raise too_deep(self.path)
        rest = self.stream.members(start)
        first = next(rest, None)
        members = itertools.chain([first] if first else [], rest)
        if start[0] == "start_map" and not (first and _INDEX_KEY.fullmatch(first[0])):
            for key, event in members:
                self.read(f"{name}.{key}" if name else key, event, depth + 1)
        elif first and first[1][0] in ENDS:
            self._read_records(name, members)
        else:
            self._read_column(name, members)

    def table(self) -> Table:
        known = self.request.count_known
        scores = {name: min(known(list(rows.titles)), 4) for name, rows in self.lists.items()}
        best = [name for name in scores if scores[name] == max(scores.values())]
        columns, singles = known(list(self.columns)), known(list(self.singles))
        used: Iterable[str]
        if best and scores[best[0]] >= min(max(columns, singles), 4):
            if len(best) > 1 and scores[best[0]]:
                raise InputError(
                    f"{self.path} has a table under each of '{best[0]}' and '{best[1]}'. "
                    "Keep one, or join them in one list."
                )
            table, used = self.lists[best[0]].table(), best[:1]
        elif columns and (columns >= singles or columns >= 4):
            table = self._table_of_columns()
            used = table.titles
        else:
            record = _RecordList(self.request, self.path, "record")
            record.add(1, self.singles)
            table, used = record.table(), self.singles
        unread = [name for name in [*self.lists, *self.columns, *self.singles] if name not in used]
        return replace(table, unread=unread)

    def _read_records(self, name: str, members: Iterable[tuple[str, Event]]) -> None:
        titles = self.columns.pop(name.removesuffix("data") + "columns", None)
        header = titles and list(map(str, map(list(titles.values).__getitem__, titles.codes)))
        records = self.lists[name] = _RecordList(self.request, self.path, "record", header)
        for number, (_, start) in enumerate(members, 1):
            records.add(number, self.stream.value(start))
        records.store_batch()
        self.rows += len(records.lines)
        check_size(self.path, self.rows, 0)

    def _read_column(self, name: str, members: Iterable[tuple[str, Event]]) -> None:
        column = self.columns[name] = _GrowingColumn()
        for key, start in members:
            value = self.stream.value(start)
            column.codes.append(column.values[None if value is None else str(value)])
            column.key_checksum = zlib.crc32(f"{key},".encode(), column.key_checksum)
            if len(column.codes) > MAX_ROWS:
                break
        self.cells += len(column.codes)
        check_size(self.path, len(column.codes), 0, self.cells)

    def _table_of_columns(self) -> Table:
        names = list(self.columns)
        known = [name for name in names if self.request.count_known([name])] or names
        shapes = {name: (len(it.codes), it.key_checksum) for name, it in self.columns.items()}
        if odd := [name for name in known if shapes[name] != shapes[known[0]]]:
            raise InputError(
                f"{self.path}: the columns '{known[0]}' and '{odd[0]}' do not have the same rows. "
                "Give each a value, or null, for every row."
            )
        titles = [name for name in names if shapes[name] == shapes[known[0]]]
        lines = np.arange(shapes[known[0]][0], dtype=np.int32) + 1
        read = [
            self.columns[titles[place]].column(self.path, titles[place], lines, "row")
            for place in self.request.places_to_read(titles)
        ]
        return self.request.table(self.path, str(self.path), titles, read)
