"""Reading a user's table of pairs, and putting each row's allocation beside it."""

import difflib
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from wsp_env import Allocation, InputError, achieved_rates
from wsp_env.files import Column, Decimal, Table, decimal_mark, name_key, read_numbers, read_table

_NOISE_DBM, _EXPONENT = -174.0, 3.8  # the letter's
_LINKS = ("pp", "ps", "sp", "ss")
_NODES = ("pt", "sr", "st")
_SENDERS = {"sr": _NODES, "st": ("pt", "relay", "st")}  # the powers' columns, by who relays


class _Form(NamedTuple):
    """One way to give a link. `{}` in a name stands for the link, and the first name is ours."""

    names: tuple[str, ...]
    low: float
    high: float
    meaning: str


_GAIN = _Form(
    ("gain_{}_db", "{}_gain_db", "g_{}_db", "{}_db"),
    -400,
    0,
    "a channel gain, from -400 to 0 dB. Put a path loss in loss_{0}_db, and a gain over noise "
    "power in gain_to_noise_{0}_db",
)
_LOSS = _Form(
    ("loss_{}_db", "{}_loss_db", "path_loss_{}_db", "{}_path_loss_db"),
    0,
    400,
    "a path loss, from 0 to 400 dB. Put a gain in gain_{0}_db",
)
_RATIO = _Form(
    ("gain_to_noise_{}_db", "{}_gain_to_noise_db", "lambda_{}_db"),
    -400,
    400,
    "10 log10 of a gain over noise power in 1/W, from -400 to 400",
)
_DISTANCE = _Form(
    ("distance_{}_m", "{}_distance_m", "d_{}_m", "{}_m"), 0, 1e9, "a distance, from 0 to 1e9 m"
)
_FORMS = (_GAIN, _LOSS, _RATIO, _DISTANCE)
_WEIGHTS = {f"weight_{node}": (f"weight_{node}", f"w_{node}") for node in _NODES}
_RATES = {
    f"qos_{link}": (f"qos_{link}", f"rate_{link}", f"qos_{link[0]}", f"q_{link[0]}")
    for link in ("primary", "secondary")
}
_NAMES = {
    **{link: [name.format(link) for form in _FORMS for name in form.names] for link in _LINKS},
    **_WEIGHTS,
    **_RATES,
}
_LOOKS_LIKE_INPUT = re.compile(
    r"weight|qos|^rates?$|^rate[ps]|^[wq][psr]?$|^noise|^bandwidth|^p(min|max)"
)
_SUMMARIES = {"total", "totals", "grandtotal", "subtotal", "sum"}
_CURE = (
    "Each of the links pp, ps, sp and ss needs one column, named like gain_pp_db, loss_pp_db, "
    "gain_to_noise_pp_db or distance_pp_m."
)


@dataclass(frozen=True)
class PairTable:
    """A table's pairs, as `allocate` takes them."""

    gain_to_noise: np.ndarray  # (rows, 4) in 1/W
    weights: np.ndarray  # (rows, 3)
    qos: np.ndarray  # (rows, 2)
    inputs: pd.DataFrame  # what was read, defaults filled in, under our own column names
    notes: list[str]  # what was assumed


def read_pairs(
    path: Path,
    noise_dbm: float | None = None,
    exponent: float | None = None,
    decimal: Decimal | None = None,
    sheet: str | None = None,
    relay: str = "sr",
) -> PairTable:
    """Read a table with four links in each row, and optionally weights and required rates."""
    has_noise, has_exponent = noise_dbm is not None, exponent is not None
    noise_dbm = _NOISE_DBM if noise_dbm is None else noise_dbm
    exponent = _EXPONENT if exponent is None else exponent
    if not -300 <= noise_dbm <= 0:
        raise InputError(f"--noise-dbm must lie between -300 and 0, not {noise_dbm:g}.")
    if not 0 <= exponent <= 10:
        raise InputError(f"--path-loss-exponent must lie between 0 and 10, not {exponent:g}.")
    table = read_table(path, _NAMES, cure=_CURE, keep_others=True, sheet=sheet)
    columns = {link: table.require(link, _CURE) for link in _LINKS}
    decimal = decimal or decimal_mark(table.columns.values(), table.separator)
    inputs, ratios_db, forms = {}, [], []
    for link, column in columns.items():
        form = _form(link, column)
        values = _link_values(link, column, form, decimal)
        inputs[form.names[0].format(link)] = values
        ratios_db.append(_ratio_db(values, form, noise_dbm, exponent))
        forms.append(form)
    weights = np.column_stack([_optional(table, role, 1, 1e100, decimal) for role in _WEIGHTS])
    qos = np.column_stack([_optional(table, role, 3, 999, decimal) for role in _RATES])
    inputs |= dict(zip([*_WEIGHTS, *_RATES], np.hstack([weights, qos]).T, strict=True))
    if has_exponent and _DISTANCE not in forms:
        warnings.warn("--path-loss-exponent is not used, as no link is a distance.", stacklevel=2)
    if has_noise and set(forms) == {_RATIO}:
        warnings.warn("--noise-dbm is not used, as the values include the noise.", stacklevel=2)
    notes = _defaults(table)
    if relay == "st":
        weights = weights[:, [0, 2, 2]]
        if "weight_sr" in table.columns:
            notes.append("weight_sr is not used: with --relay st, weight_st prices the relaying.")
        else:
            del inputs["weight_sr"]
    if not (used := weights.any(axis=1)).all():
        problem = "leaves every sender's weight at zero. Make at least one positive."
        raise table.columns["weight_st"].error(int(used.argmin()), problem)
    copied = _copied(table)
    return PairTable(
        10 ** (np.column_stack(ratios_db) / 10),
        weights,
        qos,
        pd.DataFrame(copied | inputs),
        _notes(forms, [*copied, *table.unread], noise_dbm, exponent) + notes,
    )


def _form(link: str, column: Column) -> _Form:
    key = name_key(column.title)
    return next(f for f in _FORMS if key in (name_key(name.format(link)) for name in f.names))


def _link_values(link: str, column: Column, form: _Form, decimal: Decimal | None) -> np.ndarray:
    values = read_numbers(column, decimal, thousands=form is _DISTANCE)
    dead = values == (np.inf if form in (_LOSS, _DISTANCE) else -np.inf)
    plausible = (values >= form.low) & (values <= form.high)
    column.reject(~(plausible | dead), f"is not {form.meaning.format(link)}.")
    return values


def _ratio_db(values: np.ndarray, form: _Form, noise_dbm: float, exponent: float) -> np.ndarray:
    """10·log10 λ, with λ in 1/W."""
    if form is _RATIO:
        return values
    if form is _DISTANCE:
        gain_db = np.full(len(values), -np.inf)
        near = np.isfinite(values)
        gain_db[near] = -10 * exponent * np.log10(np.maximum(values[near], 1))
    else:
        gain_db = values if form is _GAIN else -values
    return gain_db - (noise_dbm - 30)


def _optional(
    table: Table, role: str, default: float, most: float, decimal: Decimal | None
) -> np.ndarray:
    """A column's numbers, with the default in empty cells, or throughout if it is absent."""
    values = np.full(len(table.columns["pp"].lines), default, float)
    if role in table.columns:
        column = table.columns[role]
        filled = column.where(bool)
        if filled.any():
            values[filled] = read_numbers(column.keep(filled), decimal, thousands=most >= 1000)
        unit = " bit/s/Hz" if role in _RATES else ""
        column.reject((values < 0) | (values > most), f"must lie between 0 and {most:g}{unit}.")
    return values


def _copied(table: Table) -> dict[str, list[str]]:
    """The user's own columns. One that looks like a misspelt input is refused, not ignored."""
    ours = [*_WEIGHTS, *_RATES]
    keys = [name_key(name) for name in ours]
    beside = [name for name in table.unread if not name.startswith("sheet ")]
    for title in [*(column.title for column in table.others), *beside]:
        key = name_key(title)
        if difflib.get_close_matches(key[:50], keys, cutoff=0.85) or _LOOKS_LIKE_INPUT.search(key):
            raise InputError(
                f"{table.header}: the column '{title}' looks like a setting, but would not be "
                f"used. The optional columns are {', '.join(ours)}, with a value in each row; "
                "noise and power limits are options of the command. Rename or remove it."
            )
    copied: dict[str, list[str]] = {}
    for column in table.others:
        name = column.title or "untitled"
        summary = column.where(lambda text: name_key(text) in _SUMMARIES)
        column.reject(summary, "marks a summary, not a pair. Remove or rename it.")
        while name in copied:
            name += "_"
        copied[name] = [column.texts[code] for code in column.codes.tolist()]
    return copied


def _notes(forms: list[_Form], copied: list[str], noise_dbm: float, exponent: float) -> list[str]:
    notes = []
    if _DISTANCE in forms:
        notes.append(f"Gain = max(distance, 1 m)^-{exponent:g} (--path-loss-exponent).")
    if set(forms) != {_RATIO}:
        notes.append(f"Noise power = {noise_dbm:g} dBm (--noise-dbm).")
    if copied:
        notes.append(f"Not used as input: {', '.join(copied)}.")
    return notes


def _defaults(table: Table) -> list[str]:
    """Notes on empty cells. Some workbooks store a cell with an error as an empty one."""
    return [
        f"Empty cells in '{column.title}' took the default: {empty.sum():,}, "
        f"first on {column.place(int(empty.argmax()))}."
        for role, column in table.columns.items()
        if role not in _LINKS and (empty := ~column.where(bool)).any()
    ]


def results_table(
    pairs: PairTable, allocation: Allocation, protocol: str, relay: str
) -> pd.DataFrame:
    """The inputs, followed by each row's allocation. Results replace columns of the same name.

    A pair without an allocation gets empty cells, so that no mean counts it as free.
    """
    rates = achieved_rates(
        pairs.gain_to_noise, allocation.theta, allocation.power_w, protocol=protocol
    )
    sent = np.where(allocation.power_w > 0, allocation.power_w, np.nan)
    power_dbm = np.round(10 * np.log10(sent) + 30, 10) + 0.0  # adding zero turns -0.0 into 0.0
    results = pd.DataFrame(
        {
            "theta": allocation.theta.round(14),
            **{f"power_{node}_dbm": power_dbm[:, i] for i, node in enumerate(_SENDERS[relay])},
            "wsp_w": allocation.wsp,
            "achieved_primary": rates[:, 0],
            "achieved_secondary": rates[:, 1],
        }
    )
    results[np.isinf(allocation.wsp)] = np.nan
    results.insert(0, "feasible", allocation.feasible)
    ours = set(map(name_key, [*results, "power_sr_dbm", "power_relay_dbm"]))
    kept = [name for name in pairs.inputs if name_key(name) not in ours]
    return pd.concat([pairs.inputs[kept], results], axis=1)
