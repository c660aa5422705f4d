"""The files of saved results: their names, and reading them again."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wsp_env.errors import InputError
from wsp_env.files import Column, read_json, read_numbers, read_table
from wsp_experiments.output.csv_files import as_text, from_text
from wsp_experiments.scoring.metrics import METRICS

RESULTS, EPISODES, BATTERIES = "results.json", "episodes.csv", "batteries.csv"
VARIED, VARIED_TABLE, VARIED_EPISODES = "vary.json", "vary.csv", "vary_episodes.csv"
FORMAT_VERSION = 1  # of results.json and vary.json
_CURE = "Restore the file, or run the command that wrote it again."


def read_record(path: Path, newest: int) -> dict[str, Any]:
    """A JSON record of a version that this release reads."""
    record = read_json(path)
    with blaming_file(path):
        found = int(record["version"])
    if not 1 <= found <= newest:
        raise InputError(
            f"{path} has version {found}, and this release reads up to {newest}. Upgrade wsp-env."
        )
    return record


@contextmanager
def blaming_file(path: Path) -> Iterator[None]:
    """Blame the file for a value that is missing or of the wrong kind."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged, or wsp did not write it. {_CURE}") from None


def read_rows(path: Path, needed: Collection[str], numbers: Collection[str] = ()) -> pd.DataFrame:
    """A table that `write_csv` wrote. All but the metrics and `numbers` is text."""
    table = read_table(path, {name: [name] for name in needed}, cure=_CURE, keep_others=True)
    columns = {name: table.require(name, _CURE) for name in needed}
    columns |= {from_text(column.title): column for column in table.others}
    return pd.DataFrame(
        {
            name: _numbers(column) if name in numbers or name in METRICS else _texts(column)
            for name, column in sorted(columns.items(), key=lambda c: _place(table.titles, c[1]))
        }
    )


def read_evaluation(folder: Path) -> tuple[dict[str, Any], pd.DataFrame]:
    """The record and the episodes that `Evaluation.save` wrote."""
    record = read_record(folder / RESULTS, FORMAT_VERSION)
    with blaming_file(folder / RESULTS):
        numbers = ["episode", *scored_metrics(record)]
        rows = read_rows(folder / EPISODES, ["agent", "episode"], numbers)
        return record, with_exact_names(rows, record["agents"])


def scored_metrics(record: dict[str, Any]) -> set[str]:
    """The metrics that any agent of an evaluation has a score for."""
    return {name for scores in record["agents"].values() for name in scores}


def with_exact_names(rows: pd.DataFrame, agents: Collection[str]) -> pd.DataFrame:
    """A table that was read, with the agents' exact names, such as one that ends in a space."""
    exact = {from_text(as_text(name).strip()): name for name in agents}
    return rows.assign(agent=rows["agent"].map(lambda name: exact.get(name, name)))


def _place(titles: list[str], column: Column) -> int:
    return titles.index(column.title)


def _texts(column: Column) -> np.ndarray:
    return np.array([from_text(text) for text in column.texts], object)[column.codes]


def _numbers(column: Column) -> np.ndarray:
    truths = [text.casefold() for text in column.texts]
    if set(truths) <= {"true", "false", ""}:
        return np.array([t == "true" if t else np.nan for t in truths], float)[column.codes]
    return read_numbers(column, thousands=False, missing=(), cure=_CURE)
