"""A sweep's folder. A cell's result is a folder named by its key, which appears in one move."""

import contextlib
import json
import shutil
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomli_w

from wsp_agents.training import runs
from wsp_env.errors import InputError
from wsp_env.files import check_can_be_folder, draft_folder, read_json, read_table, replacing
from wsp_env.toolkit import file_tables
from wsp_experiments.sweeps.cell import (
    FORMAT_VERSION,
    RESULT,
    RUN,
    SCENARIO_FILES,
    Cell,
    write_files,
)

TABLE, SUMMARY, REPORT = "results.csv", "summary.csv", "report.md"
CURVES, BASELINE_TABLE, DIFFERENCES = "curves.csv", "baselines.csv", "differences.csv"
_OPTIONAL_TABLES = (CURVES, BASELINE_TABLE, DIFFERENCES)
CELLS, BASELINES, FAILURES = "cells", "baselines", "failures"
MARK = "wsp-sweep.json"


class SweepFolder:
    """The results of every grid that has been run into one folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        check_can_be_folder(folder)
        for name in () if (folder / MARK).is_file() else (TABLE, SUMMARY, REPORT, CELLS, FAILURES):
            if (folder / name).exists():
                raise InputError(f"{folder / name} is not from a sweep. Choose another --out.")
        self.foreign = foreign_tables(folder)

    def begin(self) -> None:
        """Remove the last grid's tables and figures, so that none is taken for this one's."""
        drawn = []
        with contextlib.suppress(InputError, KeyError, TypeError):
            drawn = [Path(name).name for name in read_json(self.folder / MARK)["drawn"]]
        self.mark(drawn)  # on a full disk this fails before anything is removed
        for name in {TABLE, SUMMARY, REPORT, *_OPTIONAL_TABLES, *drawn} - self.foreign:
            (self.folder / name).unlink(missing_ok=True)
        self.mark()
        (self.folder / CELLS).mkdir(exist_ok=True)
        shutil.rmtree(self.folder / FAILURES, ignore_errors=True)

    def mark(self, drawn: Sequence[str] = ()) -> None:
        """Say that the folder is a sweep's, and which of its files are this grid's figures."""
        with replacing(self.folder / MARK) as (mark,):
            mark.write_text(json.dumps({"version": FORMAT_VERSION, "drawn": list(drawn)}) + "\n")

    def read(self, cell: Cell) -> dict[str, Any] | None:
        """The cell's result, or None if it is missing, damaged or another cell's."""
        try:
            result = json.loads((self._home(cell) / RESULT).read_bytes())
            whole = result["metrics"] and "notes" in result
            return result if whole and Cell(**result["cell"]).key == cell.key else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def write(self, cell: Cell, files: dict[str, bytes], origins: dict[str, Path]) -> None:
        """Keep a cell's output. `origins` says where this machine has each file, by SHA-256."""
        paths = [origins.get(cell.files.get(name, "")) for name in SCENARIO_FILES]
        if any(paths) and cell.training is not None:
            files = files | _pointing_at(paths, files[f"{RUN}/{runs.RECORD}"])
        target = self._home(cell)
        with draft_folder(target.parent) as scratch:
            write_files(Path(scratch, cell.key), files)
            if self.read(cell) is None:  # else another sweep into this folder came first
                shutil.rmtree(target, ignore_errors=True)
                Path(scratch, cell.key).rename(target)

    def write_failure(self, cell: Cell, error: str) -> None:
        """Keep a failed cell's traceback and output until the next run."""
        with replacing(self.folder / FAILURES / f"{cell.key}.txt") as (draft,):
            draft.write_text(error, "utf-8")

    def _home(self, cell: Cell) -> Path:
        return self.folder / (BASELINES if "stream" in cell.options else CELLS) / cell.key


def foreign_tables(folder: Path) -> set[str]:
    """Find files that are named like a sweep's optional tables but are not, and warn of each."""
    found = {n for n in _OPTIONAL_TABLES if (folder / n).exists() and not _is_a_sweeps(folder / n)}
    for name in sorted(found):
        warnings.warn(
            f"{folder / name} is not from a sweep, and is neither read nor replaced. "
            "Move it to get the sweep's own.",
            stacklevel=2,
        )
    return found


def _is_a_sweeps(table: Path) -> bool:
    names = {name: [name] for name in ("task", "scenario", "trained", "metric")}
    try:
        return len(read_table(table, names, cure="").columns) == len(names)
    except InputError:
        return False


def _pointing_at(paths: list[Path | None], record: bytes) -> dict[str, bytes]:
    """A run's record and scenario, naming the user's files in place of the worker's copies."""
    run = json.loads(record)
    for table, path in zip(file_tables(run["scenario"]), paths, strict=True):
        table["file"] = str(path)
    return {
        f"{RUN}/{runs.RECORD}": (json.dumps(run, indent=2) + "\n").encode(),
        f"{RUN}/{runs.SCENARIO}": tomli_w.dumps(run["scenario"]).encode(),
    }
