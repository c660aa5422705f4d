"""The names of nodes and channels: which of them are the same, and which only look it."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from wsp_env.errors import InputError
from wsp_env.files.columns import Column
from wsp_env.files.numbers import BLANKS
from wsp_env.traces.column_names import kind_of_radio, role_of

MAX_CHANNELS = 1000

_LOOPBACK_DB = -30  # a radio that hears itself is far stronger than this
_NEAR_DB = 10
_MARKED_HEX = re.compile(r"(?:0x|!)([\da-f]{1,32})", re.IGNORECASE)
_UNMARKED_HEX = re.compile(r"(?=0|.*\D)[\da-f][\da-f:-]{3,47}", re.IGNORECASE)
_BROADCAST = re.compile(
    r"255|65535|16777215|4294967295|281474976710655|18446744073709551615|-1"  # all bits set
    r"|(0x|!)?ff([-:. ]?ff)*|(\d+\.){3}255|ff0\d::\w+|\*|\W?(all|b(road)?cast)\W?",
    re.IGNORECASE,
)


def clean_name(text: str) -> str:
    """A node's or channel's name. Exports often write the whole number 7 as 7.0."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text.strip())


def identity(name: str) -> str:
    """What all spellings of one id share: 104, 0x68 and !00000068 are the same number."""
    return str(int(found[1], 16)) if (found := _MARKED_HEX.fullmatch(name)) else name


def broadcast_rows(source: Column, destination: Column, radios: tuple[str, ...]) -> np.ndarray:
    """The rows sent to a broadcast address. An id that sends or is among `radios` is not one."""
    known = {identity(clean_name(text)) for text in (*source.texts, *radios)}
    if "254" in {*known, *destination.texts}:  # the radios are numbered through 255
        known.add("255")
    return destination.where(
        lambda text: (
            _BROADCAST.fullmatch(clean_name(text)) and identity(clean_name(text)) not in known
        )
    )


def is_blank(text: str) -> bool:
    """Whether a cell stands for no value."""
    return text.casefold() in BLANKS


def number_names(*columns: Column) -> tuple[list[str], list[np.ndarray]]:
    """The names in these columns, in natural order, and each cell's place among them."""
    for column in columns:
        column.reject(~column.where(bool), "needs a name. Fill it in, or remove the row.")
    parts = [[clean_name(text) for text in column.texts] for column in columns]
    spellings = sorted({name for part in parts for name in part}, reverse=True)
    chosen = {identity(name): name for name in sorted(spellings, key=len, reverse=True)}
    parts = [[chosen[identity(name)] for name in part] for part in parts]
    names = sorted(
        chosen.values(),
        key=lambda name: (re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name),
    )
    places = {name: place for place, name in enumerate(names)}
    return names, [
        np.array([places[name] for name in part], np.int32)[column.codes]
        for part, column in zip(parts, columns, strict=True)
    ]


def number_channels(column: Column | None, asked: list[str] | None) -> tuple[list[str], np.ndarray]:
    """The channels, and each row's. In K7, -1 stands for all, and `asked` adds further ones."""
    if column is None or (all(map(is_blank, column.texts)) and not asked):
        return [""], np.zeros((), np.int32)
    if len(column.texts) > MAX_CHANNELS:
        raise InputError(
            f"{column.path}: the column '{column.title}' names over {MAX_CHANNELS:,} channels. "
            f"If it holds something else, give --ignore-column '{column.title}'."
        )
    if asked is None or not (anywhere := column.where(is_blank)).any():
        names, (codes,) = number_names(column)
        return names, codes
    further = replace(column, texts=asked, codes=np.arange(len(asked)))
    names, (named, _) = number_names(column.keep(~anywhere), further)
    codes = np.full(len(anywhere), -1, np.int32)
    codes[~anywhere] = named
    return names, codes


def lookalike_warnings(kind: str, names: list[str]) -> list[str]:
    """Warn of names that differ only in case, spacing, end punctuation, Unicode form or base."""
    groups, identities = defaultdict(list), set(map(identity, names))
    for name in names:
        number = _UNMARKED_HEX.fullmatch(name) and str(int(re.sub("[:-]", "", name), 16))
        groups[number if number in identities else _plain(identity(name))].append(name)
    alike = [group for group in groups.values() if len(group) > 1]
    warnings = [
        f"The {kind}s {' and '.join(map(_shown, group[:5]))} look alike or spell one number, but "
        f"are read as different ones. If they are one {kind}, spell it in one way."
        for group in alike[:10]
    ]
    return warnings + [f"So do {len(alike) - 10:,} more sets of names."] * (len(alike) > 10)


def ids_count_separately(
    source: Column, destination: Column, ends: pd.DataFrame, gain_db: np.ndarray
) -> tuple[bool, str]:
    """Whether senders and receivers are numbered separately, and any sign that they are.

    `gain_db` is NaN where a row holds no plausible measurement.
    """
    numbered = all(clean_name(text).isdigit() for text in (*source.texts, *destination.texts))
    if not np.intersect1d(ends["source"].unique(), ends["destination"].unique()).size:
        return False, ""
    if {kind_of_radio(source.title), kind_of_radio(destination.title)} == {
        "station",
        "terminal",
    } and numbered:
        return True, "they name different kinds of radio"
    measured, own = ~np.isnan(gain_db), (ends["source"] == ends["destination"]).to_numpy()
    if not (measured & own).any() or not (measured & ~own).any():
        return False, ""
    if np.median(gain_db[measured & own]) > max(
        _LOOPBACK_DB, gain_db[measured & ~own].max() + _NEAR_DB
    ):
        return False, ""
    usual, seen = (ends[measured & rows].value_counts() for rows in (~own, own))
    regular = seen.max() >= usual.median() / 2 and seen.sum() > 1
    renamed = (role_of(source.title), role_of(destination.title)) != ("source", "destination")
    renamed &= source.title != destination.title
    first = source.place(int((measured & own).argmax()))
    sign = f"rows from a node to itself hold plausible values, first on {first}"
    return int(numbered) + int(regular) + int(renamed) >= 2, sign


def with_separate_ids(source: Column, destination: Column) -> tuple[Column, Column]:
    """The two columns, with names that cannot coincide."""
    starts = source.title, destination.title
    if starts[0] == starts[1]:
        starts = "source", "destination"
    first, second = (
        replace(column, texts=[f"{start} {clean_name(text)}" for text in column.texts])
        for start, column in zip(starts, (source, destination), strict=True)
    )
    return first, second


def _plain(name: str) -> str:
    name = re.sub(r"\x1b\[[\d;]*m|</?[a-z]+>|&nbsp;", "", name) or name  # colours and HTML
    text = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    text = "".join(
        "-" if unicodedata.category(letter) == "Pd" else letter
        for letter in text
        if not letter.isspace() and unicodedata.category(letter) != "Cf"
    )
    text = re.sub(r"^[\W_]+|(?<![\W_])[\W_]+$", "", text) or text
    return re.sub(r"(?<!\d)[-_]|[-_](?!\d)|(?<![\d.])0+(?=\d)", "", text)


def _shown(name: str) -> str:
    """A name in which what cannot be seen is spelt out."""
    return repr(name[:60]) if unicodedata.is_normalized("NFKC", name) else ascii(name[:60])
