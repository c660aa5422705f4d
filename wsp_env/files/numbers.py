"""From a column's text to numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable
from typing import Literal

import numpy as np

from wsp_env.files.columns import Column

Decimal = Literal["point", "comma"]

BLANKS = frozenset({"", "-", "--", "na", "n/a", "#n/a", "nan", "none", "null"})

_NUMBER = re.compile(r"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|inf|infinity)", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"\+?[1-9]\d{0,2}[.,]\d{3}")
_MARKS: dict[Decimal, str] = {"point": ".", "comma": ","}


def to_number(text: str) -> float:
    """The number that a cell spells, or NaN."""
    if not text.isascii():
        text = text.replace("−", "-").replace("–", "-")
    if len(text) > 400 or not _NUMBER.fullmatch(text):
        return math.nan
    return float(text.replace(",", "."))


def decimal_mark(columns: Iterable[Column], separator: str) -> Decimal | None:
    """The mark that these numeric columns show to be the decimal one, if they do."""
    shown = set()
    for column in columns:
        for name, mark in _MARKS.items():
            if any(_is_plain(text) for text in column.texts if mark in text and ":" not in text):
                shown.add(name)
    if not shown and separator in ", ":
        return "point"
    return shown.pop() if len(shown) == 1 else None


def read_numbers(
    column: Column,
    decimal: Decimal | None = None,
    *,
    thousands: bool = True,
    missing: Iterable[str] | None = None,
    cure: str = "Write a plain number, without a unit or thousands separators.",
) -> np.ndarray:
    """Each row's number.

    Args:
        column: the cells.
        decimal: the file's decimal mark, if known.
        thousands: whether the quantity can reach thousands, so that "5,000" has two readings.
        missing: if given, these codes and the usual blanks become NaN instead of an error.
        cure: what to tell the user about a cell that is no number.
    """
    values = np.fromiter(map(to_number, column.texts), float, len(column.texts))
    bad = np.isnan(values)
    if missing is not None:
        codes = {code.strip().casefold() for code in missing} | BLANKS
        for place in np.flatnonzero(bad):
            bad[place] = column.texts[place].casefold() not in codes
        values[np.isin(values, [to_number(code) for code in codes])] = math.nan
    column.reject(bad[column.codes], f"is not a number. {cure}")
    if thousands:
        refuse_two_readings(column, decimal)
    return values[column.codes]


def _is_plain(text: str) -> bool:
    return not math.isnan(to_number(text)) and not _MAYBE_THOUSANDS.fullmatch(text)


def refuse_two_readings(column: Column, decimal: Decimal | None) -> None:
    """Refuse a cell such as 5,000, unless its mark is known to be the decimal one."""
    mark = _MARKS[decimal] if decimal else None
    unclear = [
        text[-4:-3] != mark and bool(_MAYBE_THOUSANDS.fullmatch(text)) for text in column.texts
    ]
    column.reject(
        np.array(unclear)[column.codes],
        "may have a decimal mark or a thousands separator. Remove thousands separators; "
        "if there are none, give --decimal point or --decimal comma.",
    )
