"""`--where`: keeping the rows whose cells meet conditions."""

import operator
import re
from collections import defaultdict
from decimal import Decimal

import numpy as np

from wsp_env.errors import InputError
from wsp_env.files.columns import Column, shorten
from wsp_env.files.numbers import decimal_mark, refuse_two_readings, to_number
from wsp_env.traces.options import TraceOptions

_CONDITION = re.compile(r"(.+?)\s*(!=|<=|>=|==|=|<|(?<![-=])>)(?!>)\s*(.*)", re.DOTALL)
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TRUTH = {"true": "1", "false": "0"}


def parse_conditions(where: tuple[str, ...]) -> list[tuple[str, str, str]]:
    """Each condition's column, sign and value."""
    parsed = []
    for text in where:
        if not (found := _CONDITION.fullmatch(text.strip())):
            raise InputError(f"--where takes COLUMN=VALUE, such as sf=7, not '{text}'.")
        name, sign, value = found.groups()
        if sign in _ORDERS and np.isnan(to_number(value)):
            raise InputError(f"--where '{text}' needs a number after {sign}.")
        parsed.append((name, sign.replace("==", "="), value))
    return parsed


def selected_rows(
    tests: list[tuple[str, str, str]],
    columns: dict[str, Column],
    separator: str,
    options: TraceOptions,
) -> np.ndarray | None:
    """The rows that meet all conditions, where several = on one column are alternatives."""
    if not tests:
        return None
    groups: dict[object, list[np.ndarray]] = defaultdict(list)
    for number, (name, sign, value) in enumerate(tests):
        column = columns[name]
        if sign in _ORDERS:
            if decimal := options.decimal or decimal_mark([column], separator):
                refuse_two_readings(column, decimal)
            rows = _ORDERS[sign](_numbers(column), to_number(value))
        else:
            rows = _equal(column, value) ^ (sign == "!=")
        groups[column.title if sign == "=" else number].append(rows)
    rows = np.all([np.any(group, axis=0) for group in groups.values()], axis=0)
    if not rows.any():
        raise InputError(f"{column.path}: no row meets all of --where. Drop or widen a condition.")
    return rows


def _numbers(column: Column) -> np.ndarray:
    values = np.array([to_number(text) for text in column.texts])[column.codes]
    problem = "is not a number, so --where cannot compare it. Use = or != on this column."
    column.reject(
        np.isnan(values) & column.where(lambda text: any(map(str.isdigit, text))), problem
    )
    return values


def _equal(column: Column, value: str) -> np.ndarray:
    """Numbers are equal by value. Letter case counts only if it tells two texts apart."""
    if "," in value and not any("," in text for text in column.texts):  # 1,0 is then no 1.0
        return _any_of(column, value)
    wanted = _key(value)
    rows = column.where(lambda text: _key(text) == wanted)
    if not rows.any():
        wanted = _key(value, loose=True)
        rows = column.where(lambda text: _key(text, loose=True) == wanted)
    if rows.any():
        return rows
    if "," in value:
        return _any_of(column, value)
    raise InputError(
        f"{column.path}: no row has '{value}' in the column '{column.title}'. "
        f"Give --where one of: {shorten(', '.join(column.texts[:30]), 300)}."
    )


def _any_of(column: Column, values: str) -> np.ndarray:
    return np.any([_equal(column, part.strip()) for part in values.split(",")], axis=0)


def _key(text: str, loose: bool = False) -> Decimal | str:
    if loose:
        text = _TRUTH.get(text.casefold(), text.casefold())
    if re.fullmatch(r"[-+−]?\d+([.,]\d*)?", text):  # exactly, as long ids do not fit a float
        return Decimal(text.replace(",", ".").replace("−", "-"))
    return text
