"""From a table's text to its columns: finding the header and separator, and splitting rows.

The standard library splits the rows because pandas' reader does not say which line a row came
from, and fills up short rows without a word.
"""

import csv
import itertools
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wsp_env.errors import InputError
from wsp_env.files.columns import MAX_COLUMNS, Column, ColumnRequest, Table, check_size
from wsp_env.files.text import MAX_LINE

HEADER_WITHIN = 100  # lines from the top
_BATCH = 500  # rows handled at a time


class Header(NamedTuple):
    """The line that names the columns."""

    line: int
    separator: str
    titles: list[str]
    unit: str = "line"  # or "row", in a sheet

    @property
    def named(self) -> int:
        """The number of columns, not counting untitled ones at the end."""
        if self.unit == "row":  # a sheet's cells cannot have been split by mistake
            return len(self.titles)
        return max(place for place, title in enumerate(self.titles) if title) + 1


def top_lines(text: str) -> list[str]:
    """The lines among which a header is looked for."""
    return list(itertools.islice(_lines(text[: 2 * MAX_LINE]), HEADER_WITHIN))


def find_header(
    top: list[str], request: ColumnRequest, tiers: Sequence[str] = (",;\t|", " ")
) -> Header | None:
    """The line with the most known column names.

    Spaces are the last separator to be tried, or the words of a title could pass for a header.
    """
    for separators in tiers:
        candidates = [
            Header(number, separator, _split(line.lstrip("#"), separator))
            for number, line in enumerate(top, 1)
            for separator in separators
            if separator in line
        ]
        scores = [request.count_known(header.titles[:MAX_COLUMNS]) for header in candidates]
        if max(scores, default=0) >= 2:
            return candidates[scores.index(max(scores))]
    # The last such line, since a title may start with a known name. ";" keeps decimal commas whole.
    alone = ";" if ";" in tiers[0] else tiers[0][0]
    for number, line in reversed([*enumerate(top, 1)] if request.one_name_will_do else []):
        separator = next((mark for mark in tiers[0] if mark in line), alone)
        if request.count_known(titles := _split(line.lstrip("#"), separator)[:MAX_COLUMNS]):
            return Header(number, separator, titles)
    return None


def no_header(path: Path, request: ColumnRequest) -> InputError:
    """The error for a file in which `find_header` finds none."""
    return InputError(
        f"{path}: none of the first {HEADER_WITHIN} lines names the columns. {request.cure}"
    )


def read_delimited(text: str, header: Header, request: ColumnRequest, path: Path | str) -> Table:
    """The table below `header`."""
    top, titles = top_lines(text), header.titles[: header.named]
    check_size(path, columns=len(titles))
    _refuse_rows_above(top, header, request.count_known(titles), path)
    places = request.places_to_read(titles)
    check_size(path, lines := text.count("\n"), len(places))
    check_size(path, samples=(lines - header.line) * request.samples(titles))
    read = _collect(_rows(text, header, path), places, header, path)
    table = request.table(path, f"{path}, {header.unit} {header.line}", titles, read)
    return replace(table, separator=header.separator, first_line=top[0] if header.line > 1 else "")


def _lines(text: str, separator: str = ",") -> Iterator[str]:
    lines = map(re.Match.group, re.finditer(r".*\n|.+", text))
    return (" ".join(line.split()) for line in lines) if separator == " " else lines


def _split(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell too long to be a name
        return []
    return [cell.strip() for cell in cells]


def _refuse_rows_above(top: list[str], header: Header, needed: int, path: Path | str) -> None:
    """Refuse rows of data above the header, where sorting a file can leave them."""
    for number, line in enumerate(top[: header.line - 1], 1):
        cells = [cell for cell in _split(line, header.separator) if cell]
        numeric = sum(bool(re.match(r"[-+−]?\d", cell)) for cell in cells)
        if len(cells) >= needed and numeric >= 2 and not line.startswith(("#", "{", '"{')):
            raise InputError(
                f"{path}, {header.unit} {number}: this looks like a row of data, but the header is "
                f"on {header.unit} {header.line}. Move the header to the top, or start this "
                f"{header.unit} with #."
            )


def _rows(text: str, header: Header, path: Path | str) -> Iterator[tuple[int, list[str]]]:
    """Each row of data with its line number. It skips blanks, comments and repeated headers."""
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
                    raise _wrong_width(path, line, len(row), header)
                del row[named:]
            yield line, row
    except csv.Error as error:
        raise InputError(
            f"{path}, line {end + 1}: the row cannot be split ({error}). Check its quotation marks."
        ) from None


def _wrong_width(path: Path | str, line: int, cells: int, header: Header) -> InputError:
    named, cure = header.named, "Complete the row, or remove it if it is not data."
    if cells > named:
        cure = f"Put quotation marks around any cell that contains {header.separator!r}."
    count = "1 cell" if cells == 1 else f"{cells} cells"
    return InputError(f"{path}, line {line}: the row has {count} and the header {named}. {cure}")


def _collect(
    rows: Iterator[tuple[int, list[str]]], places: Sequence[int], header: Header, path: Path | str
) -> list[Column]:
    numbers = array("i")
    codes = {place: array("i") for place in places}
    texts: dict[int, dict[str, int]] = {
        place: defaultdict(itertools.count().__next__) for place in places
    }
    while batch := list(itertools.islice(rows, _BATCH)):
        numbers.extend([line for line, _ in batch])
        for place, known in texts.items():
            codes[place].extend([known[row[place].strip()] for _, row in batch])
    lines = np.asarray(numbers)
    return [
        Column(path, header.titles[i], list(known), np.asarray(codes[i]), lines, header.unit)
        for i, known in texts.items()
    ]
