"""Using the columns of a log that mark damaged packets and dead links, or that give the SNR."""

import re

import numpy as np

from wsp_env.files.columns import Column
from wsp_env.files.numbers import to_number
from wsp_env.traces.column_names import marks_failure
from wsp_env.traces.node_names import is_blank

SNR_RANGE_DB = (-50, 100)

_TRUE = {"true", "t", "yes", "y", "wahr", "vrai", "verdadero", "vero", "ja", "oui"}
_FALSE = {"false", "f", "no", "n", "falsch", "faux", "falso", "nein", "non"}
_PASSED = re.compile(r"(crc|fcs)?(ok|okay|good|pass|passed|valid|correct|success)")
_UNCHECKED = re.compile(r"no.?crc|unknown", re.IGNORECASE)
_FAILED = re.compile(
    r"(crc|fcs)?(bad|fail(ed|ure)?|err(or)?|invalid|corrupt(ed)?|wrong|mismatch|n(ot)?ok|ko)(crc)?"
)


def failed_rows(column: Column, values: Column) -> tuple[np.ndarray | None, list[str]]:
    """The rows that a validity column marks as damaged, or None if it holds no such marks."""
    inverse = marks_failure(column.title)
    verdicts = np.array([_verdict(text, inverse) for text in column.texts])[column.codes]
    unclear = (verdicts < 0) & ~column.where(lambda text: is_blank(text) or _UNCHECKED.match(text))
    counts = inverse and any(to_number(text) > 1 for text in column.texts)
    off = f"--ignore-column '{column.title}'"
    if counts or unclear.sum() > (verdicts >= 0).sum():  # counts of errors, or checksums
        return None, [
            f"The column '{column.title}' is ignored: it holds values such as "
            f"'{column.cell(int(unclear.argmax()))[:20]}', not 0 and 1 or true and false. "
            "If they mark damaged packets, keep the good ones with --where."
        ]
    warnings = []
    if (unknown := (verdicts < 0) & ~values.where(is_blank)).any():
        warnings.append(
            f"{unknown.sum():,} rows are used though '{column.title}' does not say whether they "
            f"are valid, first on {column.place(int(unknown.argmax()))}. --where can drop them."
        )
    failed = verdicts == 0
    cure = f"If that value stands for a good packet, give {off} and keep those rows with --where."
    if failed.all():
        raise column.error(0, f"marks a damaged packet, as every row does. {cure}")
    if failed.mean() > 0.5:
        mark = column.cell(int(failed.argmax()))
        warnings.append(f"Most rows are set aside for {column.title} = {mark}. {cure}")
    return failed, warnings


def dead_rows(column: Column) -> np.ndarray:
    """The rows in which packets were sent and none arrived."""
    return column.where(lambda text: to_number(text.removesuffix("%").strip()) == 0)


def noise_correction_db(column: Column) -> tuple[np.ndarray, list[str]]:
    """What to add to an RSSI, which is signal plus noise, to leave the signal.

    signal = rssi + snr − 10·log10(1 + 10^(snr/10)).
    """
    texts = (re.sub(r"\s*db$", "", text, flags=re.IGNORECASE) for text in column.texts)
    snr = np.fromiter(map(to_number, texts), float)[column.codes]
    known = (snr >= SNR_RANGE_DB[0]) & (snr <= SNR_RANGE_DB[1])
    correction = np.zeros(len(snr))
    correction[known] = -10 * np.log10(1 + 10 ** (-snr[known] / 10))
    if known.all():
        return correction, []
    row = int(known.argmin())
    return correction, [
        f"{(~known).sum():,} rows have no usable SNR in '{column.title}', first "
        f"'{column.cell(row)[:20]}' on {column.place(row)}. Their RSSI is not corrected, and is "
        "too strong if the signal was below the noise. --where can drop them."
    ]


def _verdict(text: str, inverse: bool) -> int:
    """1 for a good packet, 0 for a damaged one, and -1 if the cell does not say."""
    word = re.sub(r"[\s_-]", "", text.casefold())
    number = to_number(re.sub(r"^0x", "", text))
    if _PASSED.fullmatch(word):
        return 1
    if _FAILED.fullmatch(word) or (number == -1 and not inverse):  # LoRa gateways write -1
        return 0
    if word in _TRUE or number == 1:
        return int(not inverse)
    if word in _FALSE or number == 0:
        return int(inverse)
    return -1
