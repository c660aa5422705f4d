"""Tables that are already in memory: a DataFrame, or the named vectors of a .mat or .npz file."""

import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wsp_env.errors import InputError
from wsp_env.files.columns import Column, ColumnRequest, Table, check_size, shorten

DATAFRAME_NAME = "the DataFrame"  # stands for the file's name in messages


def read_dataframe(dataframe: Any, request: ColumnRequest) -> Table:
    """A DataFrame's columns, and its index if that has a name or holds times."""
    check_size(DATAFRAME_NAME, 0, dataframe.shape[1])
    titles = [_title(name) for name in dataframe.columns]
    cells = [dataframe.iloc[:, place] for place in range(len(titles))]
    for level, name in enumerate(dataframe.index.names):
        values = dataframe.index.get_level_values(level)
        if name is None and values.dtype.kind in "mM":
            has_time = request.count_known(["time", *titles]) == request.count_known(titles)
            name = "index" if has_time else "time"
        if name is not None and str(name) not in titles:
            titles.append(str(name))
            cells.append(values)
    return _table(DATAFRAME_NAME, titles, cells, np.arange(len(dataframe)), request)


def read_vectors(arrays: dict[str, np.ndarray], request: ColumnRequest, path: Path) -> Table:
    """The vectors of one length, as columns. A single value counts in every row."""
    vectors = {
        name: array.ravel()
        for name, array in arrays.items()
        if array.size == max(array.shape, default=1) > 0 and array.dtype.kind != "V"
    }
    for array in arrays.values():
        if array.ndim == 1 and array.size:  # a record array is a table in itself
            fields = [key for key in array.dtype.names or () if array[key].ndim == 1]
            vectors |= {key: array[key] for key in fields if array[key].dtype.kind != "V"}
    known = [name for name in [*vectors, *arrays] if request.count_known([name])]
    if hidden := [name for name in known if name not in vectors and not arrays[name].size]:
        raise InputError(
            f"{path}: '{hidden[0]}' is empty or holds objects, which are never loaded as they can "
            "run code. Save it as numbers or plain text."
        )
    if request.count_known(list(vectors)) < 2 - request.one_name_will_do:
        raise InputError(f"{path} holds no table, but {describe_arrays(arrays)}. {request.cure}")
    rows = Counter(len(vectors[name]) for name in vectors if name in known or not known)
    length = max(rows, default=1)
    if set(rows) - {1, length}:
        sizes = ", ".join(f"{name} {len(vectors[name]):,}" for name in vectors if name in known)
        raise InputError(f"{path}: the columns differ in length ({sizes}). Make them equal.")
    check_size(path, length, 1)
    for name, vector in vectors.items():
        if vector.dtype.kind == "U" and _largest_letter(vector) > sys.maxunicode:
            raise InputError(f"{path} is damaged at '{name}'. Copy or save it again.")
    titles = [name for name in vectors if len(vectors[name]) in (1, length)]
    cells = [np.broadcast_to(vectors[name], length) for name in titles]
    table = _table(path, titles, cells, np.arange(length) + 1, request)
    unread = [name for name in arrays if name not in titles and not arrays[name].dtype.names]
    return replace(table, unread=unread)


def describe_arrays(arrays: dict[str, np.ndarray]) -> str:
    """Each array's name and shape, for a message."""
    parts = (
        f"'{name}' {array.shape if array.size else '(empty, or objects, which are never loaded)'}"
        for name, array in arrays.items()
    )
    return shorten(", ".join(parts), 300) or "nothing"


def _largest_letter(texts: np.ndarray) -> int:
    native = np.ascontiguousarray(texts, texts.dtype.newbyteorder("="))
    return int(np.frombuffer(native.tobytes(), np.uint32).max(initial=0))


def _title(name: Any) -> str:
    """The columns of a table pivoted on sender and receiver are named by both."""
    if not isinstance(name, tuple):
        return str(name).strip()
    parts = [str(part) for part in name if part != ""]
    return " ".join([*parts[:-2], "->".join(parts[-2:])])


def _table(
    path: Path | str, titles: list[str], cells: list[Any], rows: np.ndarray, request: ColumnRequest
) -> Table:
    places = request.places_to_read(titles)
    check_size(path, len(rows), len(places))
    read = []
    for place in places:
        codes, values = _factorize(cells[place])
        read.append(Column.of(path, titles[place], values, codes, rows, "row"))
    return request.table(path, str(path), titles, read)


def _factorize(cells: Any) -> tuple[np.ndarray, list[Any]]:
    """Each cell's place among the different values, in which None stands for a missing one."""
    import pandas as pd  # slow to import, and `wsp --help` and environments do without it

    if isinstance(cells, np.ndarray):
        cells = cells.astype(cells.dtype.newbyteorder("="))
    try:
        codes, values = pd.factorize(pd.Series(cells))
    except (TypeError, NotImplementedError, KeyError):  # lists, or a type that pandas cannot index
        codes, values = pd.factorize(pd.Series([str(cell) for cell in cells]))
    if values.dtype.kind == "m":
        values = values.total_seconds()
    texts = [
        value.decode(errors="replace") if isinstance(value, bytes) else value for value in values
    ]
    return codes, [*texts, None] if (codes < 0).any() else texts
