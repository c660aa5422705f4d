"""A table as every reader returns it: columns of text, each with the role that its name gives."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from wsp_env.errors import InputError

MAX_ROWS = 5_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 50_000_000  # in the columns that are read


@dataclass(frozen=True)
class Column:
    """A column's cells. Each different text is stored, and so parsed, only once."""

    path: Path | str
    title: str
    texts: list[str]  # without surrounding spaces, in order of first appearance
    codes: np.ndarray  # (rows,) each cell's place in `texts`
    lines: np.ndarray  # (rows,) each cell's line in the file
    unit: str = "line"  # what `lines` counts: lines, rows or records
    titles: np.ndarray | None = None  # (rows,) each cell's own column, if several were stacked

    @classmethod
    def of(
        cls,
        path: Path | str,
        title: str,
        values: Iterable[Any],
        codes: np.ndarray,
        lines: np.ndarray,
        unit: str,
    ) -> Self:
        """The column whose codes index `values`, which need not be text nor all different."""
        known: dict[str, int] = {}
        texts = ("" if value is None else _encodable(str(value).strip()) for value in values)
        merged = np.fromiter((known.setdefault(text, len(known)) for text in texts), np.int32)
        return cls(path, _encodable(title), list(known), merged[codes], lines, unit)

    def cell(self, row: int) -> str:
        """The text in one row."""
        return self.texts[self.codes[row]]

    def place(self, row: int) -> str:
        """Where the user finds one row, such as "line 7"."""
        return f"{self.unit} {self.lines[row]}"

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """The mask of the rows whose text passes `test`."""
        return np.fromiter(map(test, self.texts), bool, len(self.texts))[self.codes]

    def keep(self, rows: np.ndarray) -> Self:
        """The column with only `rows`, which is a mask or a list of places."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return replace(
            self,
            texts=[self.texts[code] for code in used.tolist()],
            codes=codes.astype(np.int32),
            lines=self.lines[rows],
            titles=None if self.titles is None else self.titles[rows],
        )

    def error(self, row: int, problem: str) -> InputError:
        """An error that quotes one cell and its place, followed by `problem`."""
        text = self.cell(row)
        cell = repr(shorten(text)) if text else "the empty cell"
        title = self.title if self.titles is None else self.titles[row]
        return InputError(f"{self.path}, {self.place(row)}, column '{title}': {cell} {problem}")

    def reject(self, rows: np.ndarray, problem: str) -> None:
        """Raise the error for the first row that the mask `rows` marks, if there is one."""
        if rows.any():
            raise self.error(int(rows.argmax()), problem)


@dataclass(frozen=True)
class Table:
    """The requested columns that were found, by role, and what else the file held."""

    path: Path | str
    header: str  # where the user finds the titles
    titles: list[str]
    columns: dict[str, Column]
    others: list[Column]  # the remaining columns that were asked for
    separator: str = ""  # none where the file does not keep its rows as delimited text
    first_line: str = ""  # if it is above the header
    unread: list[str] = field(default_factory=list)  # other sheets, keys or variables

    def require(self, role: str, cure: str) -> Column:
        """The column with this role, or an error that ends in `cure`."""
        if role not in self.columns:
            raise self.lacks(f"{role} column", cure)
        return self.columns[role]

    def lacks(self, what: str, cure: str) -> InputError:
        """The error for a column that is not there."""
        return InputError(f"{self.header}: there is no {what} among {_listed(self.titles)}. {cure}")


@dataclass(frozen=True)
class ColumnRequest:
    """The columns that a caller looks for. `read_table` describes the fields."""

    roles: Mapping[str, str]  # by `name_key`
    cure: str
    cures: Mapping[str, str]
    also: Callable[[list[str]], Iterable[int]]
    keep_others: Callable[[list[str]], bool]
    samples: Callable[[list[str]], int]
    one_name_will_do: bool

    def count_known(self, titles: list[str]) -> int:
        """How many of these titles are known column names. A header usually needs two."""
        roles = {title: self.roles.get(name_key(title)) for title in set(titles)}
        words = [title for title in roles if title.strip("-+.,0123456789") or "-" in title[1:]]
        further = sum(roles[words[place]] is None for place in set(self.also(words)))
        return len(set(roles.values()) - {None}) + further

    def places_to_read(self, titles: list[str]) -> list[int]:
        """The columns to read."""
        also = set(range(len(titles)) if self.keep_others(titles) else self.also(titles))
        return [i for i, title in enumerate(titles) if i in also or name_key(title) in self.roles]

    def table(
        self, path: Path | str, header: str, titles: list[str], read: Sequence[Column]
    ) -> Table:
        """Give the columns that were read their roles."""
        if not read:
            raise InputError(f"{header}: no name among {_listed(titles)} is known. {self.cure}")
        if not len(read[0].codes):
            raise InputError(f"{path} has no rows below its header. Add some.")
        columns: dict[str, Column] = {}
        others = []
        for column in read:
            role = self.roles.get(name_key(column.title))
            if role is None:
                others += [column] if column.title or any(column.texts) else []
            elif columns.setdefault(role, column) is not column:
                cure = self.cures.get(role, f"Rename one. {self.cure}")
                alike = name_key(columns[role].title) == name_key(column.title)
                raise InputError(
                    f"{header}: both '{columns[role].title}' and '{column.title}' "
                    f"could be the {role} column. {'Rename one.' if alike else cure}"
                )
        return Table(path, header, titles, columns, others)


def name_key(title: str) -> str:
    """A column's name without case, spaces or punctuation: "RSSI (dBm)" equals "rssi_dbm"."""
    return re.sub(r"[\W_]", "", title.casefold())


def check_size(
    path: Path | str, rows: int = 0, columns: int = 0, cells: int = 0, samples: int = 0
) -> None:
    """Refuse a table that is past a limit, before it is in memory."""
    for size, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (cells or rows * columns, MAX_CELLS, "cells"),
        (samples, MAX_ROWS, "samples"),  # a row can hold several measurements
    ):
        if size > limit:
            raise InputError(f"{path} is over the limit of {limit:,} {what}. Keep a part of it.")


def _listed(titles: list[str]) -> str:
    """Titles for a message. A long list loses its middle, as nested columns come at the end."""
    if len(titles) > 81:
        titles = [*titles[:40], f"({len(titles) - 80:,} more)", *titles[-40:]]
    return ", ".join(map(shorten, titles))


def _encodable(text: str) -> str:
    """JSON can spell half of a character, which no file can hold."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def shorten(text: str, length: int = 60) -> str:
    """A text that fits in a message."""
    return text if len(text) <= length else text[:length] + "..."
