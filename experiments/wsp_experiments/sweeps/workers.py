"""Where cells run: on this machine, or on a Dask cluster."""

import contextlib
import functools
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

from wsp_env.errors import InputError, require
from wsp_experiments.sweeps.cell import Cell, CellOutput, run_cell

# Takes cells and the contents of their files by hash. Yields each cell as it ends.
Workers = Callable[[list[Cell], Mapping[str, bytes]], Iterator[tuple[Cell, CellOutput]]]

_CONNECT_SECONDS = 10


@contextlib.contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    """Run `count` cells at a time. Leaving the block ends those that are still running."""
    pool, stop = ThreadPoolExecutor(count), threading.Event()

    def run(cells: list[Cell], contents: Mapping[str, bytes]) -> Iterator[tuple[Cell, CellOutput]]:
        running = {
            pool.submit(
                run_cell, cell.to_json(), _files(cell, contents.__getitem__), stop.is_set
            ): cell
            for cell in cells
        }
        for future in as_completed(running):
            yield running.pop(future), _outcome(future)

    try:
        yield run
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        stop.set()
        pool.shutdown()


@contextlib.contextmanager
def dask_workers(address: str) -> Iterator[Workers]:
    """The workers of a running scheduler."""
    require("distributed", "cluster")
    from distributed import Client
    from distributed.comm import get_address_host_port

    try:
        host, _ = get_address_host_port(address)
    except (ValueError, RuntimeError):
        host = ""
    if not host.strip():
        raise InputError(f"--scheduler '{address}' is not an address like tcp://127.0.0.1:8786.")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Start one with `dask scheduler` "
            "and give the address that it prints, or leave --scheduler out."
        ) from None
    with client:
        yield functools.partial(_run_on_dask, client)


def _run_on_dask(
    client: Any, cells: list[Cell], contents: Mapping[str, bytes]
) -> Iterator[tuple[Cell, CellOutput]]:
    import distributed

    @functools.cache
    def sent(digest: str) -> Any:
        # As a task, a file stays with the scheduler. Scattered, it would die with its worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(bytes, contents[digest], key=f"wsp-file-{digest}")

    if cells and not client.nthreads():
        print("The scheduler has no workers yet. Waiting for one.", file=sys.stderr)
    running = {
        client.submit(_run_on_worker, cell.to_json(), _files(cell, sent), pure=False): cell
        for cell in cells
    }
    for future in distributed.as_completed(running, loop=client.loop):
        yield running.pop(future), _outcome(future)


def _run_on_worker(request: str, files: dict[str, bytes]) -> CellOutput:
    return run_cell(request, files, cancellation_check())


def cancellation_check() -> Callable[[], bool]:
    """A function that tells whether the calling Dask task has been cancelled.

    Dask lets a cancelled task run on, so a killed sweep's cells would hold up the next sweep's. It
    has no public way to ask, and this is the only place that reads a worker's private state. If
    that state changes its form, a cancelled cell runs to its end, which only costs time.
    """
    from distributed import get_worker

    try:
        worker = get_worker()
        task = worker.state.tasks[worker.get_current_task()]
        _ = task.state
    except (AttributeError, LookupError, TypeError):
        message = "This version of Dask hides a task's state, so a stopped sweep's cells run on."
        warnings.warn(message, stacklevel=2)
        return lambda: False
    return lambda: task.state == "cancelled"


def _files(cell: Cell, content: Callable[[str], Any]) -> dict[str, Any]:
    return {name: content(digest) for name, digest in cell.files.items()}


def _outcome(future: Any) -> CellOutput:
    try:
        return future.result()
    except Exception as error:  # such as a lost scheduler, or a full disk
        return CellOutput(error=" ".join(f"{type(error).__name__}: {error}".split()))
