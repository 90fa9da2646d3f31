"""Saving a writer the round trips to remote volumes, for its index and for what it reads twice."""

import threading
from collections import deque
from concurrent.futures import Future
from typing import NamedTuple

from vlcar.storage.range_reader import SNIFF_SIZE
from vlcar.storage.volumes.folder import Folder
from vlcar.storage.volumes.manifest import Manifest
from vlcar.storage.volumes.names import suffix_of

_CHUNK = 512 << 10
"""A shorter read is widened to multiples of this, since index pages lie side by side."""
_BUDGET = 32 << 20
_PREFETCHED_VOLUMES = 6


class _Range(NamedTuple):
    suffix: str
    start: int
    stop: int
    data: Future[bytes]


class ReadCache:
    """Keeps the ranges that were fetched last. Volumes never change, so none can be stale."""

    def __init__(self, folder: Folder, manifest: Manifest) -> None:
        """Start to fetch what a writer needs first: the newest indexes, and the header."""
        self.manifest = manifest
        self._folder = folder
        self._ranges: deque[_Range] = deque()
        self._lock = threading.Lock()
        volumes = manifest.volumes
        for volume in dict.fromkeys([*volumes[-_PREFETCHED_VOLUMES:][::-1], *volumes[:1]]):
            self._prefetch(suffix_of(volume.number), max(0, volume.size - _CHUNK), volume.size + 1)
        if volumes and volumes[0].size > _CHUNK:
            self._prefetch(suffix_of(volumes[0].number), 0, SNIFF_SIZE)

    def read(self, suffix: str, start: int, stop: int) -> bytes:
        with self._lock:
            ranges = [one for one in self._ranges if one.suffix == suffix]
        cached = next((one for one in ranges if one.start <= start and stop <= one.stop), None)
        if not cached or cached.data.exception():
            if stop - start < _CHUNK:
                cached = self._add(suffix, start - start % _CHUNK, stop + -stop % _CHUNK)
            else:
                cached = self._add(suffix, start, stop)
                if any(one.stop == start for one in ranges):  # the next block is likely to follow
                    self._prefetch(suffix, stop, stop + min(stop - start + _CHUNK, _BUDGET // 4))
            self._fetch(cached)
        return cached.data.result()[start - cached.start : stop - cached.start]

    def _prefetch(self, suffix: str, start: int, stop: int) -> None:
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
