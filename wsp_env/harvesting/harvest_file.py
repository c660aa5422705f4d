"""Reading a table of harvested power."""

import functools
import hashlib
import re
import warnings
from typing import NamedTuple

import numpy as np

from wsp_env.errors import InputError
from wsp_env.files.columns import Column, Table, name_key
from wsp_env.files.numbers import Decimal, decimal_mark, read_numbers
from wsp_env.files.table import read_table
from wsp_env.files.text import read_bytes
from wsp_env.files.times import read_times
from wsp_env.scenarios.energy import SECONDS, WATTS, HarvestFile, unit_key
from wsp_env.scenarios.scenario import Scenario

_KEY = "energy.harvest_w"
_WORDS = "(?:harvest(?:ed|ing)?|power|solar|pv)"
_NODE = r"(?:pt|sr|st)\d*"
_POWER = re.compile(rf"(?={_WORDS}|{_NODE}){_WORDS}*(?P<node>{_NODE})?{_WORDS}*(?P<unit>.*)")
_STARTS_LIKE_POWER = re.compile(rf"\W*(?:{_WORDS}|{_NODE})(?![^\W_])", re.IGNORECASE)
_TIME_ENDINGS = {"": None, "utc": None, "sec": "s", "seconds": "s", "minutes": "min", "hours": "h"}
_TIME_STEMS = ("time", "ts", "t", "timestamp", "datetime", "epoch", "elapsed")
# "t" follows "ts" above, so that the key of t_s means seconds. `_time_unit` tells the two apart.
_TIME_UNITS = {
    stem + ending: unit
    for stem in _TIME_STEMS
    for ending, unit in (_TIME_ENDINGS | {unit: unit for unit in SECONDS}).items()
}
_CURE = (
    "Name one column like harvest_mw for all nodes, or one like PT_mw for each role, or one like "
    "PT0_mw for each node. Name the time column, if there is one, like time_s."
)
_LONG_GAP = 10  # times the usual step between rows


class Measurement(NamedTuple):
    """Measured powers. Row i holds from `edges[i]` to `edges[i + 1]`, counted in subframes."""

    edges: np.ndarray  # (rows + 1,)
    power_w: np.ndarray  # (rows, columns)
    sum_before: np.ndarray  # (rows, columns): the integral of the power up to each row
    column_of_node: np.ndarray  # (nodes,)

    def mean_power_w(self, subframes: np.ndarray) -> np.ndarray:
        """(B, nodes) the mean power over each of these subframes."""
        first = np.searchsorted(self.edges[:-1], subframes, side="right") - 1
        last = np.searchsorted(self.edges[:-1], subframes + 1, side="left") - 1
        mean = self.sum_before[last] - self.sum_before[first]
        mean += self.power_w[last] * (subframes + 1 - self.edges[last])[:, None]
        mean -= self.power_w[first] * (subframes - self.edges[first])[:, None]
        mean = np.where((first == last)[:, None], self.power_w[first], np.maximum(mean, 0))
        return mean[:, self.column_of_node]


def read_harvest(settings: HarvestFile, scenario: Scenario) -> Measurement:
    """The file's powers. A file is parsed again only if its content has changed."""
    digest = hashlib.sha256(read_bytes(settings.file)).digest()
    try:
        found, doubts = _read(settings, tuple(scenario.node_names), scenario.subframe_s, digest)
    except InputError as error:
        raise InputError(_with_keys_for_flags(str(error))) from None
    for doubt in doubts:
        warnings.warn(_with_keys_for_flags(f"{settings.file}: {doubt}"), stacklevel=2)
    return found


def _with_keys_for_flags(message: str) -> str:
    """The readers name the flags of `wsp trace`, which are keys of the scenario here."""
    flags = r"--(decimal|date-order|sheet)\b( (?=\w))?"
    return re.sub(
        flags, lambda flag: f"{_KEY}.{flag[1].replace('-', '_')}{' = ' * bool(flag[2])}", message
    )


@functools.lru_cache(maxsize=2)
def _read(
    settings: HarvestFile, nodes: tuple[str, ...], subframe_s: float, digest: bytes
) -> tuple[Measurement, list[str]]:
    table = read_table(
        settings.file,
        {"time": _TIME_UNITS, "date": ["date"]},
        cure=_CURE,
        also=lambda titles: [i for i, title in enumerate(titles) if _looks_like_power(title)],
        sheet=settings.sheet,
        one_name_will_do=True,
    )
    columns, column_of_node = _power_columns(table, nodes)
    decimal = settings.decimal or decimal_mark([*columns, *table.columns.values()], table.separator)
    power_w = np.column_stack([_watts(table, column, settings, decimal) for column in columns])
    doubts: list[str] = []
    if table.columns:
        order, edges_s = _row_times(table, settings, decimal, doubts)
        power_w, edges = power_w[order], np.round(edges_s / subframe_s, 9)
    else:
        edges = np.arange(len(power_w) + 1.0)
        if settings.time_unit or settings.date_order:
            raise table.lacks("time column", f"Name it time, or drop the keys of {_KEY} for it.")
        if unread := [t for t in table.titles if t and t not in {c.title for c in columns}]:
            doubts.append(
                f"There is no time column, so each row is one subframe. If '{unread[0]}' or "
                "another column holds the time, name it like time_s."
            )
        if len(gaps := np.flatnonzero(np.diff(columns[0].lines, prepend=columns[0].lines[0]) > 1)):
            doubts.append(
                f"The row before {columns[0].place(gaps[0])} holds no value and is left out, so "
                "later rows come a subframe early. Write 0 for no harvest."
            )
    energy = power_w * np.diff(edges)[:, None]
    return Measurement(edges, power_w, energy.cumsum(axis=0) - energy, column_of_node), doubts


def _node_and_unit(title: str) -> tuple[str, str] | None:
    """The node or role and the unit that a title names, or None if it is not that of a power.

    Either part is empty if the title leaves it out.
    """
    found = _POWER.fullmatch(name_key(title))
    if found is None or unit_key(found["unit"]) not in ("", *WATTS):
        return None
    return (found["node"] or "").upper(), unit_key(found["unit"])


def _looks_like_power(title: str) -> bool:
    return bool(_node_and_unit(title) or _STARTS_LIKE_POWER.match(title))


def _power_columns(table: Table, nodes: tuple[str, ...]) -> tuple[list[Column], np.ndarray]:
    """The columns of powers, and the index of the column that each node uses.

    A node uses its own column if there is one, then its role's, and then the one for all nodes.
    """
    found: dict[str, Column] = {}
    for column in table.others:
        if (named := _node_and_unit(column.title)) is None:
            if re.search(_NODE, name_key(column.title)[:2]) or not any(
                _node_and_unit(other.title) for other in table.others
            ):
                raise InputError(
                    f"{table.header}: '{column.title}' is in an unknown unit. Convert it to W, mW, "
                    "uW, nW or dBm, and name it like harvest_mw."
                )
        elif found.setdefault(named[0], column) is not column:
            raise InputError(
                f"{table.header}: both '{found[named[0]].title}' and '{column.title}' could be "
                "the same node's harvest. Rename or remove one."
            )
    places = []
    for node in nodes:
        if not (fitting := [name for name in (node, node[:2], "") if name in found]):
            raise table.lacks(f"column for the harvest of {node}", _CURE)
        places.append(list(found).index(fitting[0]))
    for place, column in enumerate(found.values()):
        if place not in places:
            raise InputError(
                f"{table.header}: no node of {nodes[0]} to {nodes[-1]} takes its harvest from "
                f"'{column.title}'. Remove that column, or change the numbers of links."
            )
    return list(found.values()), np.array(places)


def _watts(
    table: Table, column: Column, settings: HarvestFile, decimal: Decimal | None
) -> np.ndarray:
    _, named = _node_and_unit(column.title) or ("", "")
    unit = _one_unit(table, column, named, settings.unit and unit_key(settings.unit), "unit")
    values = read_numbers(column, decimal)
    with np.errstate(over="ignore"):
        power_w = (10 ** (values / 10) if unit == "dbm" else values) * WATTS[unit]
    column.reject(power_w < 0, "is negative, and a harvest cannot be. Write 0 for no harvest.")
    column.reject(power_w > 1e100, "is too large to be a power.")
    return power_w


def _one_unit(table: Table, column: Column, named: str | None, given: str | None, key: str) -> str:
    """The unit in a column's name or in the scenario's `key`, which must not disagree."""
    if named and given and named != given:
        raise InputError(
            f"{table.header}: '{column.title}' names another unit than {_KEY}.{key}. Correct one."
        )
    if not (unit := named or given):
        example = {"unit": "mw", "time_unit": "s"}[key]
        raise InputError(
            f"{table.header}: the unit of '{column.title}' is unknown. Name the column like "
            f"{column.title}_{example}, or set {_KEY}.{key}."
        )
    return unit


def _time_unit(title: str) -> str | None:
    """The unit in a time column's name, if any. The s of a plural such as "times" is not one."""
    key = name_key(title)
    if key[:-1] in _TIME_STEMS and re.search(r"([a-z]s|[A-Z]S)\W*$", title):
        return None
    return _TIME_UNITS.get(key)


def _row_times(
    table: Table, settings: HarvestFile, decimal: Decimal | None, doubts: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The order that sorts the rows by time, and the edges between the sorted rows in seconds.

    The last row lasts for the median interval between rows.
    """
    column = table.columns.get("time") or table.columns["date"]
    dates = table.columns.get("date") if "time" in table.columns else None
    times = read_times(column, dates, order=settings.date_order, decimal=decimal)
    doubts += times.warnings
    order = np.argsort(times.values, kind="stable")
    seconds = times.values[order] - times.values.min()
    if not times.in_seconds:
        named = _time_unit(column.title)
        seconds *= SECONDS[_one_unit(table, column, named, settings.time_unit, "time_unit")]
    elif settings.time_unit:
        doubts.append(f"{_KEY}.time_unit has no effect, as the times are not plain numbers.")
    if not len(steps := np.diff(seconds)):
        raise column.error(0, "is the only time, so the measurement has no length. Add rows.")
    if not steps.all():
        raise column.error(order[steps.argmin() + 1], "is there twice. Keep one row for each time.")
    if steps.max() > _LONG_GAP * np.median(steps):
        doubts.append(
            f"No row follows {column.place(order[steps.argmax()])} for {steps.max():g} s, so its "
            "power holds all that time. If nothing was harvested then, add a row with 0."
        )
    return order, np.append(seconds, seconds[-1] + np.median(steps))
