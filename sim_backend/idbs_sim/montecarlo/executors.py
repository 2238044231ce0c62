"""Where batches run: in this process, on this machine's cores, or on a Dask cluster."""

import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from idbs_hw.errors import DeviceError, InputError
from idbs_hw.limits import require_range
from idbs_hw.parsing import quoted

Task = tuple[str, Callable[[], Any]]
Mapper = Callable[[Iterable[Task]], Iterator[tuple[str, Any]]]

_CLUSTER_WINDOW = 512
# Windows waits on at most 63 handles, and the pool needs two for itself.
_MOST_WORKERS_ON_WINDOWS = 61


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_mapper(workers: int | None, scheduler: str | None) -> Iterator[Mapper]:
    """Yield a function from (key, task) pairs to (key, result) pairs, in any order."""
    if workers is None:
        workers = available_cores()
    else:
        require_range("workers", workers, 1, 1024)
    if sys.platform == "win32":
        workers = min(workers, _MOST_WORKERS_ON_WINDOWS)
    if scheduler is not None:
        with _dask_client(scheduler) as client:
            yield lambda tasks: _map(client.get_executor(pure=False), tasks, _CLUSTER_WINDOW)
    elif workers == 1:
        yield lambda tasks: ((key, task()) for key, task in tasks)
    else:
        # Forking spares each worker a second of imports; elsewhere it is not safe.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        pool = ProcessPoolExecutor(workers, context, _become_worker, (os.getpid(),))
        try:
            yield lambda tasks: _map(pool, tasks, 2 * workers)
        except BrokenProcessPool:
            raise DeviceError(
                "A worker died, perhaps for memory. Run again with fewer --workers."
            ) from None
        finally:
            pool.shutdown(cancel_futures=True)


def _map(executor: Executor, tasks: Iterable[Task], window: int) -> Iterator[tuple[str, Any]]:
    waiting = iter(tasks)
    running: dict[Future[Any], str] = {}
    while True:
        for key, task in itertools.islice(waiting, window - len(running)):
            running[executor.submit(task)] = key
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()


def _become_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Run: pip install 'dask[distributed]'") from None
    if not address.strip():
        raise InputError("The scheduler's address is empty. Write it like tcp://HOST:8786.")
    try:
        return Client(address, timeout=5, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DeviceError(
            f"No Dask scheduler answers at {quoted(address)} ({error}). Start `dask scheduler`."
        ) from None
