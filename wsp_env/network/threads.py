"""Running a batch on plain threads.

Kernels release the GIL. Numba's own parallel mode would reset torch's thread count, and kill
forked children under GNU OpenMP.
"""

import contextlib
import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from queue import Empty, SimpleQueue

_LEAST_PAIRS = 256  # in one turn, which then outlasts the wait for the GIL


@functools.cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, thread_name_prefix="wsp-env")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # threads do not survive a fork


def split(copies: int, pairs: int, threads: int) -> list[tuple[int, int]]:
    """(start, stop) turns that shrink, so that threads of unequal speed finish together."""
    least = min(-(-_LEAST_PAIRS // pairs), -(-copies // threads))
    turns, start = [], 0
    while start < copies:
        stop = min(start + max((copies - start) // (2 * threads - 1), least), copies)
        turns.append((start, stop))
        start = stop
    return turns


def share(
    work: Callable[[int, int, int], None], turns: list[tuple[int, int]], threads: int
) -> None:
    """Call `work(thread, start, stop)` for each turn, on this thread and others, and wait."""
    if threads == 1:
        return work(0, *turns[0])
    waiting: SimpleQueue[tuple[int, int]] = SimpleQueue()
    for turn in turns:
        waiting.put(turn)

    def take_turns(thread: int) -> None:
        with contextlib.suppress(Empty):
            while True:
                work(thread, *waiting.get_nowait())

    others = [_pool(threads - 1).submit(take_turns, thread) for thread in range(1, threads)]
    try:
        take_turns(0)
    finally:
        wait(others)
    for other in others:
        other.result()
