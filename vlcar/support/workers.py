"""A small thread pool. Importing `concurrent.futures` would add a tenth to a short command."""

import sys
import threading
from _queue import SimpleQueue  # without the rest of queue
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any, Generic, Protocol, TypeVar

from vlcar import system
from vlcar.errors import UsageError
from vlcar.support.exhaustion import can_allocate

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

SMALL_JOB = 32 << 10
"""Under this many bytes, doing a job takes less time than passing it to another thread."""
_THREAD_MEMORY = 24 << 20  # a stack of the usual 8 MiB, and some memory to start with
_MAX_JOIN_SECONDS = 10  # the garbage collector may close a pool under a lock that its threads need


class Pending(Protocol[T_co]):
    """The methods that a `Job` has in common with a `Future`."""

    def done(self) -> bool: ...
    def result(self, timeout: float | None = None) -> T_co: ...
    def cancel(self) -> object: ...


class Job(Generic[T]):
    """A function to be run once, and its result or exception when it has run."""

    __slots__ = ("_ended", "_error", "_running", "_value", "_work")

    def __init__(self, work: Callable[[], T]) -> None:
        self._work: Callable[[], T] | None = work
        self._error: BaseException | None = None
        self._ended = False
        self._running = threading.Lock()
        self._running.acquire()

    def run(self) -> "Job[T]":
        work, self._work = self._work, None
        try:
            if work:
                self._value = work()
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            self._error = error
        finally:
            self._ended = True
            self._running.release()
        return self

    def done(self) -> bool:
        return self._ended

    def wait(self, timeout: float | None = None) -> None:
        if self._ended:  # the lock would stay taken if Ctrl-C came right after the line below
            return
        if not self._running.acquire(timeout=-1 if timeout is None else timeout):
            raise TimeoutError
        self._running.release()

    def result(self, timeout: float | None = None) -> T:
        self.wait(timeout)
        if self._error:
            raise self._error
        return self._value

    def cancel(self) -> None:
        """Skip the work if it has not started. The job then ends without a result."""
        self._work = None


class Workers:
    """A pool whose threads start when there is work. With one thread, jobs run in the caller."""

    def __init__(self, threads: int | None, job_memory: int = 0, inline: bool = True) -> None:
        """Without `inline`, even a single thread is a separate one, which the caller can watch."""
        self.threads = thread_count(threads, job_memory)
        self._inline = inline and self.threads == 1
        self._queue: SimpleQueue[Job[Any] | None] = SimpleQueue()
        self._started: list[threading.Thread] = []
        self._submitted: set[Job[Any]] = set()
        """The jobs that are in the queue or on a thread."""

    def submit(self, work: Callable[[], T], size: int) -> Job[T]:
        """Queue work on `size` bytes. It runs at once if it is small or no thread can start."""
        job = Job(work)
        if self._inline or size < SMALL_JOB:
            return job.run()
        if len(self._started) < self.threads and (
            thread := _start_thread(partial(_serve, self._queue, self._submitted))
        ):
            self._started.append(thread)
        if not self._started:
            return job.run()
        self._submitted.add(job)
        self._queue.put(job)
        return job

    def run_ahead(self, items: Iterator[T], size: int) -> Iterator[T]:
        """Yield the items, and make each while the caller has the one before.

        Making one must be work on about `size` bytes that any thread may do. No item may be None.
        """
        if self._inline:
            yield from items
            return
        job = self.submit(partial(next, items, None), size)
        try:
            while (item := job.result()) is not None:
                job = self.submit(partial(next, items, None), size)
                yield item
        finally:
            job.cancel()

    def stop(self, jobs: Iterable[Job[Any]]) -> None:
        """Cancel these jobs, wait for those that have started, and close the pool.

        After that it is safe to close whatever the jobs use.
        """
        pending = list(jobs)
        for job in pending:
            job.cancel()
        for job in pending:
            job.wait()
        self.close()

    def close(self) -> None:
        """End the threads. If all jobs are done, none of the threads outlives this call.

        A job that was abandoned, as after Ctrl-C, can take a minute and is not waited for. The
        threads then end by themselves once they have done the jobs in the queue.
        """
        threads = self._dismiss()
        if sys.is_finalizing() or threading.current_thread() in threads:
            return
        if all(job.done() for job in self._submitted.copy()):
            for thread in threads:
                thread.join(_MAX_JOIN_SECONDS)

    def __del__(self) -> None:
        if hasattr(self, "_started"):  # or else the arguments were refused
            self._dismiss()

    def _dismiss(self) -> list[threading.Thread]:
        """Tell each thread to end after the jobs in the queue, and return the threads."""
        threads, self._started = self._started, []
        for _ in threads:
            self._queue.put(None)
        return threads


def thread_count(threads: int | None, job_memory: int = 0) -> int:
    """Return `threads`. For None or 0, one for each core, as far as half the memory allows."""
    if threads is not None and not (isinstance(threads, int) and 0 <= threads <= 1024):
        raise UsageError("the number of threads must be from 1 to 1024, or 0 for all cores")
    if threads:
        return threads
    return max(1, min(system.cores(), _memory() // 2 // max(1, job_memory)))


_memory = cache(system.memory)


def _start_thread(target: Callable[[], object]) -> threading.Thread | None:
    """Start a thread and return it, or return None if the system allows no more.

    Python waits for ever for a thread that gets its stack but no memory to begin with.
    """
    if not can_allocate(_THREAD_MEMORY):
        return None
    thread = threading.Thread(target=target, daemon=True)
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread


def _serve(queue: "SimpleQueue[Job[Any] | None]", submitted: set[Job[Any]]) -> None:
    """Run jobs from the queue until it gives None."""
    while job := queue.get():
        submitted.discard(job.run())
        del job  # or its block would stay in memory while this thread waits


def run_in_background(work: Callable[[], T], idle: bool) -> Job[T]:
    """Start some work on a thread of its own if a core is idle, and else do it now."""
    job = Job(work)
    return job if idle and _start_thread(job.run) else job.run()
