"""Running the search kernel on threads, with the results in the order of the work."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import Any, TypeVar

from vlcar.kernels import search
from vlcar.reading.search.program import Program
from vlcar.support.workers import SMALL_JOB, Job, Workers

INVERT, AS_TEXT, COUNT, FIRST = 1, 2, 4, 8  # as in kernels/search/search.h

Result = tuple[int, int, int, bytes, bytes]
"""What `kernels.search.lines` gives for one piece."""

_BATCH_SIZE = 1 << 19
_MAX_BATCH_PIECES = 1024
_MAX_QUEUED_SIZE = 32 << 20

Tag = TypeVar("Tag")


class Scanner:
    """Searches with one pattern. The caller only waits, so that Ctrl-C reaches it at any time."""

    def __init__(self, program: Program, flags: int, threads: int | None) -> None:
        self._program = program
        self._flags = flags
        self._workers = Workers(threads, inline=False)
        self._matchers: list[search.Matcher] = []
        self._idle: list[search.Matcher] = []
        self._is_closed = False

    @cached_property
    def own_matcher(self) -> "search.Matcher":
        """A matcher that no batch uses."""
        return self._new_matcher()

    def results(self, work: Iterable[tuple[Tag, bytes]]) -> Iterator[Iterator[tuple[Tag, Result]]]:
        """Search pieces of whole lines, and yield a batch of their tags and results at a time."""
        queue: deque[tuple[tuple[Tag, ...], int, Job[list[Result]]]] = deque()
        depth = 2 * self._workers.threads if self._workers.threads > 1 else 0
        queued = 0
        for batch, size in _batches(work):
            tags, pieces = zip(*batch, strict=True)
            queue.append((tags, size, self._submit(partial(self._search, pieces))))
            queued += size
            while queue and (len(queue) > depth or queued > _MAX_QUEUED_SIZE or queue[0][2].done()):
                tags, size, job = queue.popleft()
                queued -= size
                yield zip(tags, job.result(), strict=True)
        while queue:
            tags, _, job = queue.popleft()
            yield zip(tags, job.result(), strict=True)

    def run(self, function: Callable[..., object], *arguments: object) -> None:
        """Call a function that uses `own_matcher`, and wait for it."""
        self._submit(partial(function, *arguments)).result()

    def close(self) -> None:
        """End the searches that are running, without waiting for them."""
        self._is_closed = True
        for matcher in self._matchers:
            search.stop(matcher)
        self._workers.close()

    def _submit(self, work: Callable[[], Any]) -> Job[Any]:
        return self._workers.submit(work, SMALL_JOB)  # a large pattern makes any job long

    def _search(self, pieces: tuple[bytes, ...]) -> list[Result]:
        try:
            matcher = self._idle.pop()
        except IndexError:
            matcher = self._new_matcher()
        results = [] if self._is_closed else search.lines(matcher, pieces, self._flags)
        self._idle.append(matcher)
        return results

    def _new_matcher(self) -> "search.Matcher":
        matcher = search.new_matcher(*self._program)
        self._matchers.append(matcher)
        return matcher


def _batches(work: Iterable[tuple[Tag, bytes]]) -> Iterator[tuple[list[tuple[Tag, bytes]], int]]:
    """Group the work into batches that are worth a thread's while. Yield each with its size."""
    batch = []
    size = 0
    for item in work:
        batch.append(item)
        size += len(item[1])
        if size >= _BATCH_SIZE or len(batch) >= _MAX_BATCH_PIECES:
            yield batch, size
            batch = []
            size = 0
    if batch:
        yield batch, size
