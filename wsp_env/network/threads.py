"""Running parts of a batch on plain threads.

Kernels release the GIL. Numba's own parallel mode would reset torch's thread count, and kill
forked children under GNU OpenMP.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait


@functools.cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, thread_name_prefix="wsp-env")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # threads do not survive a fork


def run_parts(work: Callable[[int], None], parts: int) -> None:
    """Call `work(0)` on this thread and the other parts beside it, and wait for all."""
    if parts == 1:
        return work(0)
    others = [_pool(parts - 1).submit(work, part) for part in range(1, parts)]
    try:
        work(0)
    finally:
        wait(others)
    for other in others:
        other.result()
