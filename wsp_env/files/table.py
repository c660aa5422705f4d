"""Reading a table, whichever form it was saved in. The content decides, not the file's name."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from wsp_env.errors import InputError, unknown
from wsp_env.files.arrays import convert_in_subprocess, file_format, to_arrays
from wsp_env.files.columns import MAX_ROWS, ColumnRequest, Table, name_key
from wsp_env.files.dataframes import DATAFRAME_NAME, read_dataframe, read_vectors
from wsp_env.files.delimited import find_header, no_header, read_delimited, top_lines
from wsp_env.files.json_tables import read_json_table
from wsp_env.files.text import check_lines, read_bytes, to_text, within_memory

_JSON_START = re.compile(r'((?:\s*(?:#|//|```).*\n){0,100})\s*(?:\{\s*["}]|\[\s*[\[\]{"])')
_JSON_LINE = re.compile(r'^\s*[\[{]|"\s*:')


def read_table(
    source: Any,
    names: Mapping[str, Iterable[str]],
    *,
    cure: str,
    cures: Mapping[str, str] | None = None,
    also: Callable[[list[str]], Iterable[int]] = lambda titles: (),
    keep_others: bool | Callable[[list[str]], bool] = False,
    samples: Callable[[list[str]], int] = lambda titles: 1,
    sheet: str | None = None,
    one_name_will_do: bool = False,
) -> Table:
    """Read delimited text, JSON, a workbook, the vectors of a .mat or .npz file, or a DataFrame.

    Args:
        source: the file's `Path`, or a DataFrame.
        names: the column names that stand for each role. The header is the line with most of them.
        cure: what to tell the user if there is no such line, or a role has two columns.
        cures: for some roles, a better cure for two columns.
        also: given a line's titles, the places of further ones that count and are returned.
        keep_others: whether to return all columns without a role, perhaps given the titles.
        samples: given the titles, the measurements in a row. They count as rows for the limit.
        sheet: the sheet of a workbook. By default it is the only one with a header.
        one_name_will_do: whether a header may have one known name, where no line has two.
    """
    request = ColumnRequest(
        {name_key(name): role for role, spellings in names.items() for name in spellings},
        cure,
        cures or {},
        also,
        keep_others if callable(keep_others) else lambda titles: bool(keep_others),
        samples,
        one_name_will_do,
    )
    if not isinstance(source, Path):
        _refuse_sheet(sheet, DATAFRAME_NAME)
        return read_dataframe(source, request)
    with within_memory(source):
        data = read_bytes(source)
        form = file_format(data, source)
        if form == "workbook":
            sheets = json.loads(convert_in_subprocess(form, data, source))
            return _read_sheet(sheets, sheet, request, source)
        _refuse_sheet(sheet, source)
        if form != "text":
            return read_vectors(to_arrays(data, form, source), request, source)
        return _read_text(to_text(data, source), request, source)


def _refuse_sheet(sheet: str | None, path: Path | str) -> None:
    if sheet is not None:
        raise InputError(f"--sheet applies to workbooks, and {path} is not one. Drop it.")


def _read_text(text: str, request: ColumnRequest, path: Path) -> Table:
    if not text or text.isspace():
        raise InputError(f"{path} is empty. Export or save it again.")
    top = top_lines(text)
    if start := _JSON_START.match(text):  # but K7 is a table below a line of JSON
        top = ["" if _JSON_LINE.search(line) else line for line in top]
        if not find_header(top, request):
            if start[1].strip():
                text = "\n" * start[1].count("\n") + text[start.end(1) :].rstrip("`\n ")
            return read_json_table(text, request, path)
    check_lines(text, path)
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{path} is over the limit of {MAX_ROWS:,} lines. Keep a part of it.")
    if not (header := find_header(top, request)):
        raise no_header(path, request)
    return read_delimited(text, header, request, path)


def _read_sheet(
    sheets: dict[str, str], name: str | None, request: ColumnRequest, path: Path
) -> Table:
    """One of a workbook's sheets, each of which is given as CSV."""
    if name is not None and name not in sheets:
        raise unknown("sheet", name, sheets)
    headers = {
        title: header
        for title in (sheets if name is None else [name])
        if (header := find_header(top_lines(sheets[title]), request, [","]))
    }
    if not headers:
        raise no_header(path, request)
    # A sheet of notes may use a few of the names, but a table needs four.
    scores = {
        title: min(request.count_known(header.titles), 4) for title, header in headers.items()
    }
    name, *rivals = [title for title in scores if scores[title] == max(scores.values())]
    if rivals:
        raise InputError(
            f"{path} has a table on each of the sheets {', '.join(map(repr, [name, *rivals]))}. "
            "Choose one with --sheet."
        )
    origin = f"{path}, sheet '{name}'"
    check_lines(sheets[name], origin)
    table = read_delimited(sheets[name], headers[name]._replace(unit="row"), request, origin)
    unread = [f"sheet {title}" for title, text in sheets.items() if title != name and text]
    return replace(table, unread=unread)
