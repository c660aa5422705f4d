"""From a column's text to times that can be sorted and subtracted."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from itertools import count
from typing import Literal, NamedTuple

import numpy as np

from wsp_env.files.columns import Column
from wsp_env.files.numbers import Decimal, read_numbers, to_number

DateOrder = Literal["dmy", "mdy", "ymd"]

_DAY = 86_400
_CLOCK = re.compile(
    r"(?<![\d.])(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?(?![\d:.,])"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<utc>z|utc|gmt)?"
    r" ?(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"(\d{8}|\d{4}[-._]\d\d[-._]\d\d)[T_ -](\d\d)(\d\d)(\d\d)")
# File names cannot hold colons, so loggers write 08.15.20, 08-15-20, 08_15_20 or 08h15m20s.
_SPELT_CLOCK = (
    r"(?P<hour>[01]?\d|2[0-4])[-._h](?P<minute>[0-5]\d)(?:[-._m](?P<second>[0-5]\d)"
    r"(?:(?:[.,_]|-(?=\d{3}(?:\d{3})?$))(?P<fraction>\d+))?)?[ms]?(?![\d.])"
)
_SPELT = re.compile(
    r"(?P<date>\d{8}|\d{1,4}(?P<mark>[-./_ ])(?:\d\d?|[A-Za-z]{3,9})(?P=mark)\d{1,4})[-T_ .,]{1,3}"
    + _SPELT_CLOCK
)
_SPELT_ALONE = re.compile("(?P<date>)" + _SPELT_CLOCK)
_COLON_DATE = re.compile(r"^(\d{4}):(\d\d):(\d\d)[T_ :]")
_COLON_FRACTION = re.compile(r"(?<![\d:])(\d\d?:\d\d:\d\d):(\d{3}|\d{6})$")
_DURATION = re.compile(
    r"(?:(\d{1,5}) days?,? )?(?:(\d{1,6}):(?=\d\d:))?(\d{1,6}):([0-5]\d(?:[.,]\d+)?)"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*", re.IGNORECASE)
_CLEAR = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d")
_FORMATS: dict[DateOrder, tuple[str, ...]] = {
    "dmy": (*_CLEAR, "%d %m %Y", "%d %m %y", "%d %b %y"),
    "mdy": (*_CLEAR, "%m %d %Y", "%m %d %y", "%b %d %y"),
    "ymd": (*_CLEAR, "%y %m %d", "%y %b %d"),
}
_NOT_A_TIME = "is not a time. Write every time as a number, or like 2024-01-31 14:05:09."


class Times(NamedTuple):
    """Each row's time from an arbitrary origin: in seconds, or in a numeric column's own unit."""

    values: np.ndarray
    in_seconds: bool
    warnings: tuple[str, ...] = ()


def read_times(
    column: Column,
    dates: Column | None = None,
    *,
    order: DateOrder | None = None,
    decimal: Decimal | None = None,
) -> Times:
    """Read numbers, dates, times of day or both. `dates` supplies dates that `column` lacks."""
    if not math.isnan(to_number(column.cell(0))):
        if dates is not None and len(dates.texts) > 1:
            raise column.error(
                0,
                f"is a number, so it cannot be joined to the column '{dates.title}'. If it "
                f'counts on from day to day, give --time-column "{column.title}".',
            )
        values = read_numbers(column, decimal, cure="Write every time in the same way.")
        column.reject(np.isinf(values), _NOT_A_TIME)
        return Times(values, in_seconds=False)
    if dates is None and (elapsed := _durations(column)) is not None:
        return Times(elapsed, in_seconds=True)
    clocks = _as_clocks(column)
    if clocks and (dates is not None or not _can_be_dates(column, order)):
        column, clocks = clocks, None
    own_dates, seconds = _split(column)
    if own_dates.texts != [""]:
        # Spreadsheets export a time of day with a made-up date, such as 1899-12-30.
        if dates is not None and len(own_dates.texts) == 1 < len(dates.texts):
            problem = f"has one date throughout, but '{dates.title}' has several. Remove either."
            raise column.error(0, problem)
        days = _days(own_dates, column, order)
    elif dates is not None:
        days = _days(_split(dates)[0], dates, order)
    else:
        _refuse_midnight(column, seconds)
        days = np.zeros(1)
    values = (days - days.min()) * _DAY + seconds
    if clocks and order is None and (np.diff(_split(clocks)[1][values.argsort()]) < 0).any():
        doubt = (
            f"Cells of '{column.title}' such as {column.cell(0)} are read as dates, but as times "
            "of day they would be in another order. If they are times, add a column named date; "
            "if they are dates, give --date-order."
        )
        return Times(values, in_seconds=True, warnings=(doubt,))
    return Times(values, in_seconds=True)


def _durations(column: Column) -> np.ndarray | None:
    """The seconds on a stopwatch, such as 07:30.250 or 26:07:30, unless all are times of day."""
    if not all(map(_DURATION.fullmatch, column.texts)):
        return None
    if all(_CLOCK.fullmatch(text) and int(text.split(":")[0]) <= 24 for text in column.texts):
        return None
    if all(re.fullmatch(r"\d\d:\d\d[.,]\d", text) for text in column.texts):
        column.reject(
            column.where(lambda text: text >= "01")[:1],
            "is not a time, but what a spreadsheet shows of one, without its date and hour. Export "
            "the whole time. If these are minutes and seconds since the start, put 0: before each.",
        )
    fields = [[to_number(n or "0") for n in _DURATION.findall(text)[0]] for text in column.texts]
    return np.dot(fields, [_DAY, 3600, 60, 1])[column.codes]


def _as_clocks(column: Column) -> Column | None:
    """The column with colons, if all its cells could be times of day such as 08.15.20."""
    if not all(map(_SPELT_ALONE.fullmatch, column.texts)):
        return None
    return replace(column, texts=[_with_colons(_SPELT_ALONE, text) for text in column.texts])


def _can_be_dates(column: Column, order: DateOrder | None) -> bool:
    orders = [order] if order else _FORMATS
    readings = (_days_in_order(column.texts, name, order is None) for name in orders)
    return not all(np.isnan(days).any() for days in readings)


def _with_colons(pattern: re.Pattern[str], text: str) -> str:
    if not (found := pattern.match(text)):
        return text
    clock = f"{found['hour']}:{found['minute']}:{found['second'] or '00'}"
    fraction = f".{found['fraction']}" if found["fraction"] else ""
    return f"{found['date']} {clock}{fraction}{text[found.end() :]}".strip()


def _split(column: Column) -> tuple[Column, np.ndarray]:
    """The cells' dates, still as text, and their seconds since midnight (UTC, if zoned)."""
    dates: dict[str, int] = defaultdict(count().__next__)
    parts = ((dates[date], seconds, zoned) for date, seconds, zoned in map(_parts, column.texts))
    rows = np.fromiter(parts, [("date", int), ("seconds", float), ("zoned", bool)])[column.codes]
    column.reject(np.isnan(rows["seconds"]), _NOT_A_TIME)
    column.reject(
        rows["zoned"] != rows["zoned"][0],
        f"cannot be compared with {column.place(0)}: only one of the two has a time zone. "
        "Give every time a zone, or none.",
    )
    return replace(column, texts=list(dates), codes=rows["date"]), rows["seconds"]


def _parts(text: str) -> tuple[str, float, bool]:
    """One cell's date, its seconds since midnight, and whether it names a zone."""
    if len(text) > 100:
        return "", math.nan, False
    if not text.isascii():
        text = " ".join(text.split())
    if (colons := text.count(":")) < 2:
        text = _COMPACT.sub(r"\1 \2:\3:\4", _with_colons(_SPELT, text))
    elif colons > 2:
        text = _COLON_FRACTION.sub(r"\1.\2", _COLON_DATE.sub(r"\1-\2-\3 ", text))
    clock = _CLOCK.search(text, max(text.find(":") - 2, 0))
    if clock is None:
        return text, 0.0 if text else math.nan, False
    date = text[: clock.start()].rstrip("Tt ") + " " + text[clock.end() :]
    return date.strip(), _seconds(clock), bool(clock["utc"] or clock["sign"])


def _seconds(clock: re.Match[str]) -> float:
    hour, minute, second, half, _, sign, hours, minutes = clock.groups()
    whole = int(hour)
    if whole > (12 if half else 24):
        return math.nan
    if half:
        whole = whole % 12 + (12 if half in "pP" else 0)
    whole = whole * 60 + int(minute)
    if sign:
        whole -= int(sign + "1") * (int(hours) * 60 + int(minutes or 0))
    return whole * 60 + float(second.replace(",", ".") if second else 0)


def _refuse_midnight(column: Column, seconds: np.ndarray) -> None:
    column.reject(
        seconds > seconds.min() + _DAY / 2,
        f"is over 12 hours after {column.place(int(seconds.argmin()))} or else on the day "
        "before it. Add the date to each time, or in a column named date.",
    )


def _days(dates: Column, shown: Column, order: DateOrder | None) -> np.ndarray:
    """Each row's day, under the one order of day, month and year that fits every row."""
    readings = {
        name: _days_in_order(dates.texts, name, order is None)[dates.codes]
        for name in ([order] if order else _FORMATS)
    }
    whole = {name: days for name, days in readings.items() if not np.isnan(days).any()}
    if not whole:
        furthest = max(int(np.isnan(days).argmax()) for days in readings.values())
        raise shown.error(furthest, _NOT_A_TIME)
    first, *others = whole.values()
    for days in others:
        shown.reject(
            days - days[0] != first - first[0],
            "has its day and month in an order that the file does not show. "
            f"Give --date-order {' or '.join(whole)}.",
        )
    return first


def _days_in_order(texts: list[str], order: DateOrder, by_custom: bool) -> np.ndarray:
    """Day numbers, and NaN from the first text on that this order cannot read."""
    days = np.full(len(texts), math.nan)
    for place, text in enumerate(texts):
        days[place] = _day(text, order, by_custom)
        if math.isnan(days[place]):
            break
    return days


def _day(text: str, order: DateOrder, by_custom: bool) -> float:
    """A date's day number, or NaN. By custom, 01.02.2024 and 01-Feb-24 start with the day."""
    if by_custom and re.fullmatch(r"\d\d?(\.\d\d?\.|[- ][A-Za-z]{3}[- ])\d+", text):
        order = "dmy"
    words = " ".join(re.findall(r"[^\s,./_-]+", _WEEKDAY.sub("", text)))
    for layout in _FORMATS[order]:
        if layout == "%Y%m%d" and len(words) != 8:
            continue
        try:
            return datetime.strptime(words, layout).toordinal()
        except ValueError:
            continue
    return math.nan
