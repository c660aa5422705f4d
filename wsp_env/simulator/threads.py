"""Running a batch on plain threads.

Kernels release the GIL. Numba's own parallel mode would reset torch's thread count, and kill
forked children under GNU OpenMP.
"""

import contextlib
import functools
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from queue import Empty, SimpleQueue

from wsp_env.compilation.programs import Program

_LEAST_PAIRS = 256  # in one turn, which then outlasts the wait for the GIL


@functools.cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, thread_name_prefix="wsp-env")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # threads do not survive a fork


def split_into_turns(num_envs: int, pairs: int, threads: int) -> list[tuple[int, int]]:
    """(start, stop) turns that shrink, so that threads of unequal speed finish together."""
    least = min(-(-_LEAST_PAIRS // pairs), -(-num_envs // threads))
    turns, start = [], 0
    while start < num_envs:
        stop = min(start + max((num_envs - start) // (2 * threads - 1), least), num_envs)
        turns.append((start, stop))
        start = stop
    return turns


def share_between_threads(programs: Sequence[Program], turns: list[tuple[int, int]]) -> None:
    """Run the turns on this thread and others, each with a program of its own, and wait."""
    waiting: SimpleQueue[tuple[int, int]] = SimpleQueue()
    for turn in turns:
        waiting.put(turn)

    def take_turns(program: Program) -> None:
        with contextlib.suppress(Empty):
            while True:
                program.run(*waiting.get_nowait())

    others = [_pool(len(programs) - 1).submit(take_turns, program) for program in programs[1:]]
    try:
        take_turns(programs[0])
    finally:
        wait(others)
    for other in others:
        other.result()
