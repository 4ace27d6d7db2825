"""Dividing runs among threads, or among the workers of an executor.

Every chunk starts at a multiple of the number of lanes, so the same runs share a vector however the work is divided,
and the results do not depend on the division.
"""

import os
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from numbers import Integral
from typing import Any

from episym.errors import InputError
from episym.numerics.compiled.taylor import LANES

Task = Callable[[], Any]

_THREAD_SECONDS = 0.05  # for one chunk, which is how long work goes on after an interrupt
_EXECUTOR_SECONDS = 0.5  # long enough to pay for sending it
_PATIENCE = 0.3  # seconds before the progress bar appears
_GROWTH = 16  # of a chunk over the one that was timed


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def checked_executor(executor: Any, workers: Any) -> tuple[Executor | None, int]:
    """A Dask client becomes an executor. The number is that of the chunks which can be worked on at once."""
    if workers is not None and (not isinstance(workers, Integral) or not 1 <= int(workers) <= 100_000):
        raise InputError(f"workers is {workers!r}. Give a positive whole number.")
    if hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):
        return executor.get_executor(pure=False), int(workers or sum(executor.nthreads().values()) or cores())
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(f"executor is {executor!r}. Give a concurrent.futures executor or a Dask client.")
    return executor, int(workers or getattr(executor, "_max_workers", None) or cores())


def run_in_chunks(
    task: Callable[[slice], Task],
    keep: Callable[[slice, Any], None],
    runs: int,
    *,
    largest: int,
    executor: Executor | None,
    workers: int,
    progress: bool | None,
) -> None:
    """Call `keep(part, task(part)())` for parts that cover the runs. Only the inner call leaves this thread.

    Chunks are sized by the pace of the last one, and shrink towards the end so that the workers finish together.
    """
    seconds = _THREAD_SECONDS if executor is None else _EXECUTOR_SECONDS
    pending: dict[Future[Any], slice] = {}
    with ExitStack() as stack:
        show = stack.enter_context(_progress(runs, progress))
        stack.callback(lambda: [future.cancel() for future in pending])
        pool = executor or stack.enter_context(_Threads(workers))
        # One chunk goes alone, so that the model is compiled once.
        sent, done, size, window = 0, 0, LANES, 1
        while done < runs:
            while sent < runs and len(pending) < window:
                count = max(min(size, largest, (runs - sent) // (2 * workers)) // LANES, 1) * LANES
                part = slice(sent, sent := min(sent + count, runs))
                pending[pool.submit(_timed, task(part))] = part
            for future in wait(pending, timeout=0.1, return_when=FIRST_COMPLETED).done:
                part, (result, spent) = pending.pop(future), future.result()
                keep(part, result)
                done += (count := part.stop - part.start)
                size, window = int(count * min(seconds / max(spent, 1e-9), _GROWTH)), 2 * workers
            show(done)


def _timed(task: Task) -> tuple[Any, float]:
    start = time.perf_counter()
    return task(), time.perf_counter() - start


class _Threads(Executor):
    """Unlike ThreadPoolExecutor, it holds up neither an interrupt nor the end of the program."""

    def __init__(self, count: int) -> None:
        self._jobs: queue.SimpleQueue[tuple[Future[Any], Task] | None] = queue.SimpleQueue()
        self._most, self._started = count, 0

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._jobs.put((future, lambda: fn(*args, **kwargs)))
        if self._started < self._most:
            self._started += 1
            threading.Thread(target=self._work, name="episym-sweep", daemon=True).start()
        return future

    def _work(self) -> None:
        for future, job in iter(self._jobs.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except BaseException as error:  # noqa: BLE001 (raised again in the caller's thread)
                    future.set_exception(error)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        while not self._jobs.empty():
            try:
                self._jobs.get_nowait()
            except queue.Empty:
                break
        for _ in range(self._started):
            self._jobs.put(None)


@contextmanager
def _progress(total: int, wanted: bool | None) -> Iterator[Callable[[int], None]]:
    """By default the bar is for a terminal only, and for work that lasts."""
    start, bars = time.monotonic(), list[Any]()
    enabled = sys.stderr is not None and sys.stderr.isatty() if wanted is None else wanted
    with ExitStack() as stack:

        def show(done: int) -> None:
            if enabled and not bars and (wanted or time.monotonic() - start > _PATIENCE):
                from rich.console import Console
                from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

                columns = "Runs", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
                bar = Progress(*columns, console=Console(stderr=True), transient=not wanted, redirect_stdout=False)
                bars.append((bar, bar.add_task("", total=total, completed=done)))
                stack.enter_context(bar)
            for bar, task in bars:
                bar.update(task, completed=done)

        yield show
