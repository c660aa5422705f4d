"""A setting of Python's garbage collector, for the processes that wsp-env itself starts."""

import atexit
import gc


def collect_garbage_less_often() -> None:
    """Importing torch makes a million lasting objects. Scanning them repeatedly takes seconds."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
