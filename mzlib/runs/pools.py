"""Run jobs side by side: on this machine's cores, or on a Dask cluster."""

import itertools
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path

from .catalog import library_digest
from .execute import Job, Outcome, execute

Submit = Callable[[Job], Future[Outcome]]
MAX_QUEUED = 1000


def cores() -> int:
    """The cores that this process may use, within a container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        count = min(count or 1, -(-quota // period))
    return count or 1


def run_jobs(
    jobs: Mapping[str, Job],
    done: Callable[[str, Outcome], None],
    width: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Call ``done`` as each job ends. Ctrl-C kills the kernels, then raises KeyboardInterrupt."""
    width = width or (MAX_QUEUED if scheduler else cores())
    waiting = iter(jobs.items())
    running: dict[Future[Outcome], str] = {}
    with (
        _cluster(scheduler) if scheduler else _threads(width) as submit,
        _interrupts() as interrupted,
    ):
        while not interrupted.is_set():
            for name, job in itertools.islice(waiting, width - len(running)):
                running[submit(job)] = name
            if not running:
                return
            for future in wait(running, timeout=0.1, return_when=FIRST_COMPLETED).done:
                done(running.pop(future), _outcome(future))
        raise KeyboardInterrupt


def _outcome(future: Future[Outcome]) -> Outcome:
    if future.cancelled():
        raise ConnectionError("The scheduler went away. The same command resumes the sweep.")
    if type(future.exception()).__name__ == "KilledWorker":
        return Outcome("crashed", "Each worker that ran this case died. It may need more memory.")
    return future.result()


@contextmanager
def _interrupts() -> Iterator[threading.Event]:
    """Turn Ctrl-C and SIGTERM into a flag, so that they cannot cut the storing of a case short."""
    flag = threading.Event()
    numbers = signal.SIGINT, signal.SIGTERM
    previous = {number: signal.signal(number, lambda *_: flag.set()) for number in numbers}
    try:
        yield flag
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def _threads(width: int) -> Iterator[Submit]:
    """Threads are enough: each only waits for its kernel, which is a process."""
    stop = threading.Event()
    with ThreadPoolExecutor(width) as pool:
        try:
            yield lambda job: pool.submit(execute, job, stop.is_set)
        finally:
            stop.set()


@contextmanager
def _cluster(address: str) -> Iterator[Submit]:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "--scheduler needs Dask. Install mzlib's extra 'cluster', or: pip install distributed"
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise ConnectionError(
            f"No Dask scheduler answers at {address}. Check the address that it printed."
        ) from None
    with client:
        if not client.nthreads():
            print(f"Waiting for a worker to join {address}", flush=True)
        pool, library = client.get_executor(pure=False), library_digest()
        yield lambda job: pool.submit(_on_worker, job, library)


def _on_worker(job: Job, library: str) -> Outcome:
    from distributed import get_worker

    worker = get_worker()
    if library_digest() != library:
        raise ValueError(
            f"The worker {worker.address} has another mzlib than this machine. "
            "Install the same one on both."
        )
    # Dask cannot stop a running task; it marks it when its client has left.
    task = worker.state.tasks[worker.get_current_task()]
    return execute(job, lambda: task.state == "cancelled")
