"""Adding episodes to a Minari dataset from a process of its own.

HDF5 crashes its process when a write fails, as on a full disk. Here that becomes an `OSError`.
"""

import os
import pickle
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

# The first failure ends it, because h5py would go on past those in its clean-up, and then crash.
_PROGRAM = """
import os, pickle, sys

def stop(error):
    print(repr(error), file=sys.stderr, flush=True)
    os._exit(1)

sys.excepthook = lambda kind, error, traceback: stop(error)
sys.unraisablehook = lambda failure: stop(failure.exc_value)
sys.path[:] = pickle.load(sys.stdin.buffer)
from minari.dataset.minari_storage import MinariStorage
MinariStorage.read(sys.argv[1]).update_episodes(pickle.load(sys.stdin.buffer))
"""


def add_episodes(data_path: Path, episodes: list[Any]) -> None:
    """Append Minari's `EpisodeBuffer`s to the dataset whose data folder this is."""
    done = subprocess.run(
        [sys.executable, "-P", "-W", "ignore", "-c", _PROGRAM, data_path],
        input=pickle.dumps(sys.path) + pickle.dumps(episodes),
        capture_output=True,
    )
    if done.returncode != 0:
        said = done.stderr.decode(errors="replace").strip()
        code = re.search(r"(?:errno = |OSError\()(\d+)", said)
        reason = os.strerror(int(code[1])) if code else f"HDF5 failed with status {done.returncode}"
        raise OSError(reason if code or not said else f"{reason} ({said.splitlines()[-1]})")
