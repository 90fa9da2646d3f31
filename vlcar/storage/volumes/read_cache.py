"""Saving a writer the round trips to remote volumes, for its index and for what it reads twice."""

import threading
from collections import deque
from concurrent.futures import Future
from typing import NamedTuple

from vlcar.storage.volumes.folder import Folder

CHUNK = 512 << 10
"""A shorter read is widened to multiples of this, since index pages lie side by side."""
_BUDGET = 32 << 20


class _Range(NamedTuple):
    suffix: str
    start: int
    stop: int
    data: Future[bytes]


class ReadCache:
    """Keeps the ranges that were fetched last. Volumes never change, so none can be stale."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._ranges: deque[_Range] = deque()
        self._lock = threading.Lock()

    def read(self, suffix: str, start: int, stop: int) -> bytes:
        with self._lock:
            found = (
                r for r in self._ranges if r.suffix == suffix and r.start <= start < stop <= r.stop
            )
            cached = next(found, None)
        if not cached or cached.data.exception():
            is_short = stop - start < CHUNK
            bounds = (start - start % CHUNK, stop + -stop % CHUNK) if is_short else (start, stop)
            self._fetch(cached := self._add(suffix, *bounds))
        return cached.data.result()[start - cached.start : stop - cached.start]

    def prefetch(self, suffix: str, start: int, stop: int) -> None:
        wanted = self._add(suffix, start, stop)
        threading.Thread(target=self._fetch, args=(wanted,), daemon=True).start()

    def _add(self, suffix: str, start: int, stop: int) -> _Range:
        with self._lock:
            self._ranges.appendleft(added := _Range(suffix, start, stop, Future()))
            while sum(one.stop - one.start for one in self._ranges) > _BUDGET:
                self._ranges.pop()
        return added

    def _fetch(self, wanted: _Range) -> None:
        try:
            wanted.data.set_result(self._folder.read(wanted.suffix, wanted.start, wanted.stop))
        except BaseException as error:
            wanted.data.set_exception(error)
