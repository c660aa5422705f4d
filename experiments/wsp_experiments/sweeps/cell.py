"""A cell, and running it in a process and a folder of its own.

A fresh process shares no random state or imported module with another cell, whatever a Dask
worker's threads and history, and its crash takes no other cell with it.
"""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from wsp_agents.versions import files_under

FORMAT_VERSION = 1
# In a cell's folder, the user's files keep their names and the sweep's own go under OWN.
OWN = ".wsp-cell"
REQUEST, OUTPUT, ERROR = f"{OWN}/request.json", f"{OWN}/output", f"{OWN}/error.txt"
AGENT = f"{OWN}/agent"
SCENARIO_FILES = f"{OWN}/trace.npy", f"{OWN}/harvest"  # in the order of `file_tables`
RESULT, EPISODES, RUN = "result.json", "episodes.csv", "run"  # in the output

_ATTEMPTS = 3
_LOG_TAIL = 4000  # bytes
_REPEATABLE = {"PYTHONHASHSEED": "0"} | {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS")
}


@dataclass(frozen=True)
class Cell:
    """Everything that a result depends on. The cell's process is given nothing else."""

    task: str
    scenario: dict[str, Any]
    agent: str  # with `training`, the algorithm
    training: dict[str, Any] | None
    seed: int
    episodes: int
    bound: bool
    options: dict[str, Any]  # the environment's, and any `outage` and `metrics` to score
    files: dict[str, str]  # the SHA-256 of each file, by its name in the cell's folder
    software: dict[str, str]
    version: int = FORMAT_VERSION
    evaluation_seed: int | None = None  # of the scored episodes, if it is not `seed`

    def to_json(self) -> str:
        """The cell as JSON. Equal cells give equal text."""
        return json.dumps(asdict(self), sort_keys=True)

    @cached_property
    def key(self) -> str:
        """The name of the cell's result."""
        return hashlib.sha256(self.to_json().encode()).hexdigest()[:24]


@dataclass(frozen=True)
class CellOutput:
    """A cell's output files by name, or else its error, whose first line is a summary."""

    files: dict[str, bytes] = field(default_factory=dict)
    error: str | None = None


def run_cell(
    request: str, files: dict[str, bytes], unwanted: Callable[[], bool] = lambda: False
) -> CellOutput:
    """Run a cell given as JSON. If its process dies without an error message, try again."""
    for _ in range(_ATTEMPTS):
        with tempfile.TemporaryDirectory(prefix="wsp-cell-") as scratch:
            folder = Path(scratch)
            write_files(folder, files | {REQUEST: request.encode()})
            status, log = _run_process(folder, unwanted)
            if (folder / ERROR).is_file():
                return CellOutput(error=f"{(folder / ERROR).read_text('utf-8')}\n{log}")
            if status == 0 and (folder / OUTPUT / RESULT).is_file():
                output = files_under(folder / OUTPUT)
                return CellOutput({name: path.read_bytes() for name, path in output.items()})
        if unwanted():
            return CellOutput(error="The sweep was stopped.")
    how = f"signal {-status}" if status < 0 else f"status {status}"
    return CellOutput(error=f"The cell's process died {_ATTEMPTS} times, last with {how}.\n\n{log}")


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    """Write files under their relative names."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _run_process(folder: Path, unwanted: Callable[[], bool]) -> tuple[int, str]:
    """The exit status and the end of the output. The child quits when its input closes."""
    with tempfile.TemporaryFile() as log:
        with subprocess.Popen(
            [sys.executable, "-P", "-m", "wsp_experiments.sweeps.cell_process"],
            cwd=folder,
            env=os.environ | _REPEATABLE,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            start_new_session=True,  # Ctrl-C is for the sweep, which then ends its cells
        ) as child:
            while child.poll() is None:
                if unwanted():
                    child.kill()
                time.sleep(0.05)
        log.seek(max(0, log.seek(0, os.SEEK_END) - _LOG_TAIL))
        return child.returncode, log.read().decode(errors="replace")
