"""The script behind `convert_in_subprocess`. It converts standard input to standard output.

Its arguments are the file's format, then the limits. It imports nothing from this package, so that
it starts quickly.
"""

import contextlib
import csv
import datetime
import io
import json
import math
import re
import sys
import zipfile
from collections.abc import Iterator
from typing import Any, NoReturn

_NO_RESULT = re.compile(rb'<c( r="\w+")[^<>]*><f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')


def _refuse(sentence: str) -> NoReturn:
    print(f"\n{sentence}", file=sys.stderr)
    sys.exit(3)


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        _refuse(
            f"unpacks to more than the limit of {MAX_BYTES >> 20} MiB. Keep only what you need."
        )


def _workbook(file: io.BytesIO) -> bytes:
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

    try:
        book = CalamineWorkbook.from_filelike(_with_errors_as_text(file))
    except PasswordError:
        _refuse("is protected by a password. Save a copy without one.")
    texts, size, cells = {}, 0, 0
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet, text = book.get_sheet_by_name(about.name), io.StringIO()
            if (cells := cells + sheet.height * sheet.width) > MAX_CELLS:
                _refuse(f"is over the limit of {MAX_CELLS:,} cells. Keep a part of it.")
            writer = csv.writer(text, lineterminator="\n")
            for row in _rows(sheet):
                _check_size(size := size + writer.writerow(row))
            texts[about.name] = text.getvalue()
    return json.dumps(texts).encode()


def _with_errors_as_text(file: io.BytesIO) -> io.BytesIO:
    """calamine gives #DIV/0!, and a formula that was never worked out, as an empty cell."""
    if not file.getvalue().startswith(b"PK"):
        return file
    copy = io.BytesIO()
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(copy, "w") as new:
        for member in old.infolist():
            with old.open(member) as stream:
                part = stream.read(member.file_size + 1)
            if member.filename.startswith("xl/worksheets/") and member.filename.endswith(".xml"):
                part = _NO_RESULT.sub(_mark, part) if b"<f" in part else part
                part = part.replace(b' t="e"', b' t="str"')
            new.writestr(member.filename, part)
    copy.seek(0)
    return copy


def _mark(cell: re.Match[bytes]) -> bytes:
    if b' t="str"' in cell[0]:  # its result is an empty text
        return cell[0]
    return b'<c%s t="str"><v>a formula without a saved result</v></c>' % cell[1]


def _rows(sheet: Any) -> Iterator[list[str]]:
    """A line for each row from the first on. A merged cell counts in each of its rows."""
    if sheet.start is None:
        return
    merged: dict[int, list[tuple[int, int]]] = {}
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        merged.setdefault(top, []).append((left - sheet.start[1], bottom))
    carried: dict[int, tuple[str, int]] = {}
    for number, values in enumerate(sheet.iter_rows()):
        row = list(map(_cell, values))
        for place, bottom in merged.get(number, ()):
            if 0 <= place < len(row):
                carried[place] = row[place], bottom
        for place, (text, bottom) in carried.items():
            row[place] = text if number <= bottom else row[place]
        yield row[:1] if row[0].startswith("#") and not any(row[1:]) else row


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return " ".join(value.splitlines()).replace("\0", "")
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    return str(value).removesuffix(".0")


def _mat(file: io.BytesIO) -> bytes:
    import numpy as np
    from scipy.io import loadmat, whosmat

    try:
        with contextlib.suppress(TypeError):  # SciPy cannot list an object, such as a table
            _check_size(8 * sum(math.prod(shape) for _, shape, _ in whosmat(file)))
        variables = loadmat(file)
    except NotImplementedError:
        _refuse("is in MATLAB's version 7.3, which is not read. Save it with save(..., '-v7').")
    out, size = io.BytesIO(), 0
    with zipfile.ZipFile(out, "w") as archive:
        for name, value in variables.items():
            for title, array in () if name.startswith("__") else _plain(name, value):
                _check_size(size := size + array.nbytes)
                with archive.open(f"{title}.npy", "w") as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)
    return out.getvalue()


def _plain(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The arrays of numbers or text in a variable. Anything else becomes an empty array."""
    import numpy as np

    if name.count(".") >= MAX_DEPTH:
        _refuse(f"is nested past the limit of {MAX_DEPTH} levels. Flatten it.")
    if type(value) is not np.ndarray:
        yield name, np.empty(0)
    elif value.dtype.names:
        for key in value.dtype.names:
            inner = value[key].item() if value.size == 1 else value[key]
            yield from _plain(f"{name}.{key}", inner)
    elif not value.dtype.hasobject:
        yield name, value
    elif all(_is_single(cell, np.ndarray) for cell in value.flat):
        cells = [str(cell.item()) if cell.size else "" for cell in value.flat]
        yield name, np.array(cells).reshape(value.shape)
    else:
        yield name, np.empty(0)


def _is_single(cell: Any, array: Any) -> bool:
    return isinstance(cell, array) and cell.size <= 1 and not cell.dtype.hasobject


if __name__ == "__main__":
    MAX_BYTES, MAX_CELLS, MAX_DEPTH, MAX_MEMORY = map(int, sys.argv[2:])
    with contextlib.suppress(ImportError, ValueError, OSError):  # no such limit, or a lower one
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY, MAX_MEMORY))
    convert = _mat if sys.argv[1] == "mat" else _workbook
    try:
        sys.stdout.buffer.write(convert(io.BytesIO(sys.stdin.buffer.read())))
    except ModuleNotFoundError as error:
        _refuse(f"needs {error.name} to be read. Install wsp-env again, with its dependencies.")
