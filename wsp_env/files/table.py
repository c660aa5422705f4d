"""From a table's text to its columns: finding the header and separator, and splitting rows.

The standard library splits the rows because pandas' reader does not say which line a row came
from, and fills up short rows without a word.
"""

import csv
import itertools
import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from wsp_env.errors import InputError
from wsp_env.files.text import read_text

MAX_LINES = 5_000_000
HEADER_WITHIN = 100  # lines from the top
_BATCH = 500  # rows handled at a time


@dataclass(frozen=True)
class Column:
    """A column's cells. Each different text is stored, and so parsed, only once."""

    path: Path
    title: str
    texts: list[str]  # without surrounding spaces, in order of first appearance
    codes: np.ndarray  # (rows,) each cell's place in `texts`
    lines: np.ndarray  # (rows,) each cell's line in the file

    def cell(self, row: int) -> str:
        """The text in one row."""
        return self.texts[self.codes[row]]

    def keep(self, rows: np.ndarray) -> Self:
        """The column with only the rows that the mask `rows` marks."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        texts = [self.texts[code] for code in used.tolist()]
        return replace(self, texts=texts, codes=codes, lines=self.lines[rows])

    def error(self, row: int, problem: str) -> InputError:
        """An error that quotes one cell and its place, followed by `problem`."""
        text = self.cell(row)
        cell = repr(_shorten(text)) if text else "the empty cell"
        place = f"{self.path}, line {self.lines[row]}, column '{self.title}'"
        return InputError(f"{place}: {cell} {problem}")

    def reject(self, rows: np.ndarray, problem: str) -> None:
        """Raise the error for the first row that the mask `rows` marks, if there is one."""
        if rows.any():
            raise self.error(int(rows.argmax()), problem)


@dataclass(frozen=True)
class Table:
    """The columns that were asked for and found, by role, and what stood around them."""

    path: Path
    header_line: int
    titles: list[str]
    separator: str
    columns: dict[str, Column]
    others: list[Column]  # the remaining columns, if they were asked for

    def require(self, role: str, cure: str) -> Column:
        """The column with this role, or an error that ends in `cure`."""
        if role not in self.columns:
            raise InputError(
                f"{self.path}, line {self.header_line}: there is no {role} column among "
                f"{_shorten(', '.join(self.titles), 300)}. {cure}"
            )
        return self.columns[role]


class _Header(NamedTuple):
    line: int
    separator: str
    titles: list[str]

    @property
    def named(self) -> int:
        """The number of columns, not counting untitled ones at the end."""
        return max(place for place, title in enumerate(self.titles) if title) + 1


def name_key(title: str) -> str:
    """A column's name without case, spaces or punctuation: "RSSI (dBm)" equals "rssi_dbm"."""
    return re.sub(r"[\W_]", "", title.casefold())


def read_table(
    path: Path, names: Mapping[str, Iterable[str]], *, cure: str, keep_others: bool = False
) -> Table:
    """Read a delimited text file.

    Args:
        path: the file.
        names: the column names that stand for each role. The header is the line with most of them.
        cure: what to tell the user if there is no such line, or a role has two columns.
        keep_others: also return the columns without a role.
    """
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty. Export or save it again.")
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path} is over the limit of {MAX_LINES:,} lines. Keep a part of it.")
    roles = {name_key(name): role for role, spellings in names.items() for name in spellings}
    header = _find_header(text, roles, path, cure)
    places = _places(header, roles, path, cure)
    rest = [i for i in range(header.named) if keep_others and i not in places.values()]
    found = _collect(_rows(text, header, path), [*places.values(), *rest], header, path)
    columns = {role: found[place] for role, place in places.items()}
    others = [found[place] for place in rest if found[place].title or any(found[place].texts)]
    return Table(path, header.line, header.titles, header.separator, columns, others)


def _lines(text: str, separator: str = ",") -> Iterator[str]:
    lines = map(re.Match.group, re.finditer(r".*\n|.+", text))
    return (" ".join(line.split()) for line in lines) if separator == " " else lines


def _split(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    cells = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _find_header(text: str, roles: Mapping[str, str], path: Path, cure: str) -> _Header:
    top = list(itertools.islice(_lines(text), HEADER_WITHIN))

    def known(header: _Header) -> int:
        return len({roles[key] for key in map(name_key, header.titles) if key in roles})

    for separators in (",;\t|", " "):  # spaces last, or a title's words could pass for names
        candidates = (
            _Header(number, separator, _split(line.lstrip("#"), separator))
            for number, line in enumerate(top, 1)
            for separator in separators
        )
        header = max(candidates, key=known)
        if known(header) >= 2:
            _refuse_rows_above(top, header, known(header), path)
            return header
    raise InputError(f"{path}: none of the first {HEADER_WITHIN} lines names the columns. {cure}")


def _refuse_rows_above(top: list[str], header: _Header, needed: int, path: Path) -> None:
    """Sorting a file can move its header down. The rows above it are then no title."""
    for number, line in enumerate(top[: header.line - 1], 1):
        cells = [cell for cell in _split(line, header.separator) if cell]
        numeric = sum(bool(re.match(r"[-+−]?\d", cell)) for cell in cells)
        if len(cells) >= needed and numeric >= 2 and not line.startswith(("#", "{")):
            raise InputError(
                f"{path}, line {number}: this looks like a row of data, but the header is on "
                f"line {header.line}. Move the header to the top, or start this line with #."
            )


def _places(header: _Header, roles: Mapping[str, str], path: Path, cure: str) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, title in enumerate(header.titles):
        role = roles.get(name_key(title))
        if role is not None and places.setdefault(role, place) != place:
            raise InputError(
                f"{path}, line {header.line}: both '{header.titles[places[role]]}' and '{title}' "
                f"could be the {role} column. Rename one. {cure}"
            )
    return places


def _rows(text: str, header: _Header, path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each row of data with its line number. Blank rows, comments and repeated headers go."""
    lines = itertools.islice(_lines(text, header.separator), header.line, None)
    reader = csv.reader(lines, delimiter=header.separator, skipinitialspace=True, strict=True)
    titles, width, named = header.titles, len(header.titles), header.named
    usual, end = 0, header.line
    try:
        for row in reader:
            line, end = end + 1, header.line + reader.line_num
            if not "".join(row).strip() or (len(row) != width and row[0].startswith("#")):
                continue
            if row[0].strip() == titles[0] and [cell.strip() for cell in row] == titles:
                continue
            usual = usual or len(row)
            if len(row) != named:
                # Only "," can both end a row and split a number, so only there must rows agree.
                uneven = header.separator == "," and len(row) not in (width, usual)
                if len(row) < named or uneven or "".join(row[named:]).strip():
                    raise _wrong_width(path, line, len(row), named, header.separator)
            yield line, row
    except csv.Error as error:
        raise InputError(
            f"{path}, line {end + 1}: the row cannot be split ({error}). Check its quotation marks."
        ) from None


def _wrong_width(path: Path, line: int, cells: int, named: int, separator: str) -> InputError:
    cure = "Complete the row, or remove it if it is not data."
    if cells > named:
        cure = f"Put quotation marks around any cell that contains {separator!r}."
    count = "1 cell" if cells == 1 else f"{cells} cells"
    return InputError(f"{path}, line {line}: the row has {count} and the header {named}. {cure}")


def _collect(
    rows: Iterator[tuple[int, list[str]]], places: Sequence[int], header: _Header, path: Path
) -> dict[int, Column]:
    numbers = array("i")
    codes = {place: array("i") for place in places}
    texts: dict[int, dict[str, int]] = {
        place: defaultdict(itertools.count().__next__) for place in places
    }
    while batch := list(itertools.islice(rows, _BATCH)):
        numbers.extend([line for line, _ in batch])
        for place, known in texts.items():
            codes[place].extend([known[row[place].strip()] for _, row in batch])
    if not numbers:
        raise InputError(f"{path} has no rows below its header on line {header.line}. Add some.")
    lines = np.asarray(numbers)
    return {
        place: Column(path, header.titles[place], list(known), np.asarray(codes[place]), lines)
        for place, known in texts.items()
    }


def _shorten(text: str, length: int = 60) -> str:
    return text if len(text) <= length else text[:length] + "..."
