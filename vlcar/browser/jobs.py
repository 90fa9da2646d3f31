"""Work that may outlast a request, such as a search. Each job has a thread, and keeps its result.

A page waits for its jobs briefly, shows what they have found, and asks again until they are done.
"""

import threading
import time
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

Result = TypeVar("Result")

_ABANDONED_SECONDS = 3.0  # after which nobody is taken to be waiting any longer
_MAX_YIELD_SECONDS = 0.1  # a job that gives way may hold a lock which the others need
_MAX_JOBS = 24
_MAX_BACKGROUND_JOBS = 3
_CLOSING_SECONDS = 1.0


class _Cancelled(BaseException):
    """Ends a job's thread. It is no Exception, so that nothing on its way handles it."""


class Job(Generic[Result]):
    """One piece of work. The work may set `result` early, to show what it has so far."""

    def __init__(self, jobs: "Jobs", is_background: bool) -> None:
        self.result: Result | None = None
        self.fraction: float | None = None
        """How much of the work is done, if that is known."""
        self.damage: list[str] = []
        """The messages about what the work had to pass over."""
        self.is_background = is_background
        self.is_cancelled = False
        self.error: BaseException | None = None
        self.finished = threading.Event()
        self.last_wanted = time.monotonic()
        self._jobs = jobs

    def checkpoint(self, done: int = 0, total: int | None = None) -> None:
        """End the work here if nobody wants it. This also serves as a `Progress` callback."""
        if total:
            self.fraction = min(done / total, 1)
        if self.is_background:
            self._jobs.wait_for_others()
        elif time.monotonic() > self.last_wanted + _ABANDONED_SECONDS:
            self.is_cancelled = True
        if self.is_cancelled:
            raise _Cancelled

    def note_damage(self, error: Exception) -> None:
        """Keep an error for the page to mention. This serves as an `OnError` callback."""
        self.damage.append(str(error))

    def wait(self, seconds: float) -> bool:
        """Return whether the work has ended within this time. Its error is raised here."""
        if not self.finished.wait(max(seconds, 0)) or self.is_cancelled:
            return False
        if self.error:
            self.is_cancelled = True  # so that a reload tries again
            raise self.error
        return True

    def run(self, work: Callable[["Job[Result]"], Result]) -> None:
        try:
            self.result = work(self)
        except BaseException as error:
            self.error = error
        self.finished.set()


class Jobs:
    """The jobs that were asked for last, by key. Threads may share it."""

    def __init__(self) -> None:
        self._jobs: dict[Hashable, Job[Any]] = {}  # the one that was wanted last comes last
        self._lock = threading.Lock()

    def get(
        self, key: Hashable, work: Callable[[Job[Result]], Result], background: bool = False
    ) -> Job[Result]:
        """Return the job of this key, and start it if there is none.

        A `background` job goes on while nobody waits for it, but gives way to the others.
        """
        with self._lock:
            job: Job[Result] | None = self._jobs.pop(key, None)
            if not job or job.is_cancelled:
                job = Job(self, background)
                threading.Thread(target=job.run, args=[work], daemon=True).start()
            job.last_wanted = time.monotonic()
            self._jobs[key] = job
            peers = [key for key, one in self._jobs.items() if one.is_background == background]
            for oldest in peers[: -(_MAX_BACKGROUND_JOBS if background else _MAX_JOBS)]:
                self._jobs.pop(oldest).is_cancelled = True
            return job

    def wait_for_others(self) -> None:
        """Wait a moment if a job is running that is not in the background."""
        with self._lock:
            others = [job for job in self._jobs.values() if not job.is_background]
        if running := next((job for job in others if not job.finished.is_set()), None):
            running.finished.wait(_MAX_YIELD_SECONDS)

    def close(self) -> None:
        """Cancel every job, and give them a moment to end."""
        with self._lock:
            jobs = list(self._jobs.values())
            self._jobs.clear()
        deadline = time.monotonic() + _CLOSING_SECONDS
        for job in jobs:
            job.is_cancelled = True
        for job in jobs:
            job.finished.wait(max(deadline - time.monotonic(), 0))
