"""The cache of decoded blocks, which all readers in a process share."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import NamedTuple

from vlcar.support.buffer import Buffer

BUDGET = 256 << 20
_MIN_REMAINDER = 32 << 10  # a smaller remainder of a block is not worth copying
_OVERHEAD = 512  # the memory that an entry takes beside its data

Key = tuple[Hashable, Hashable]
"""An archive's identity, and that of a block or a rebuilt segment within it."""


class _CachedBlock(NamedTuple):
    """A decoded block, or the part of it that is likely to be read next."""

    start: int
    data: memoryview
    """The block's content from `start` on, or a part of that."""
    read_end: int
    """Where the last read ended."""
    last_used: int
    """How many blocks had been decoded by then."""


class BlockCache:
    """A cache of bounded size. Threads that want the same block wait for one decoding.

    After many generations, members in the order of their names come from many blocks in turn, and
    from each block in the order of its bytes. Dropping whole blocks would then decode one for each
    member. So the one whose size times idle time is greatest is cut down to what is read next.
    """

    def __init__(self, budget: int) -> None:
        self._budget = budget
        self.clear()

    def clear(self) -> None:
        self._free = self._budget
        self._blocks: dict[Key, _CachedBlock] = {}
        self._queues: list[OrderedDict[Key, None]] = [OrderedDict() for _ in range(32)]
        """For each power of two, the blocks of about that size, the longest unused first."""
        self._decoded = 0
        self._loading: set[Key] = set()
        self._changed = threading.Condition()

    def read(
        self, key: Key, start: int, length: int, load: Callable[[], Buffer], limit: int = BUDGET
    ) -> memoryview:
        """Return a part of a block: less than `length` only where the block ends.

        If it has to be loaded, the cache is then cut down to `limit`, or to its own budget.
        """
        end = start + length
        with self._changed:
            while key in self._loading:
                self._changed.wait()
            cached = self._blocks.get(key)
            if cached and cached.start <= start and end <= cached.start + len(cached.data):
                self._put(key, _CachedBlock(cached.start, cached.data, end, self._decoded))
                return cached.data[start - cached.start : end - cached.start]
            self._loading.add(key)
        try:
            data = memoryview(load())
            with self._changed:
                self._decoded += 1
                self._put(key, _CachedBlock(0, data, end, self._decoded))
                while self._free < max(0, self._budget - limit) and self._blocks:
                    oldest_of_each_size = (next(iter(queue)) for queue in self._queues if queue)
                    self._shrink(max(oldest_of_each_size, key=self._eviction_score))
            return data[start:end]
        finally:
            with self._changed:
                self._loading.discard(key)
                self._changed.notify_all()

    def whole(self, key: Key, size: int) -> memoryview | None:
        """Return a block if all of it is here."""
        with self._changed:
            cached = self._blocks.get(key)
            if not cached or cached.start or len(cached.data) != size:
                return None
            self._put(key, cached._replace(last_used=self._decoded))
            return cached.data

    def forget(self, archive: Hashable) -> None:
        """Drop all of one archive's entries."""
        with self._changed:
            for key in [key for key in self._blocks if key[0] == archive]:
                self._put(key, None)

    def _eviction_score(self, key: Key) -> int:
        cached = self._blocks[key]
        return (len(cached.data) + _OVERHEAD) * (self._decoded - cached.last_used)

    def _shrink(self, key: Key) -> None:
        """Keep at most half of an entry, from where its last read ended, or else drop it."""
        start, data, read_end, last_used = self._blocks[key]
        remainder = data[read_end - start :][: len(data) // 2]
        if len(remainder) < _MIN_REMAINDER:
            self._put(key, None)
        else:
            self._put(
                key, _CachedBlock(read_end, memoryview(bytes(remainder)), read_end, last_used)
            )

    def _put(self, key: Key, new: _CachedBlock | None) -> None:
        """Replace an entry and make it the newest, or with None, remove it."""
        if old := self._blocks.pop(key, None):
            self._free += len(old.data) + _OVERHEAD
            del self._queues[len(old.data).bit_length()][key]
        if new:
            self._blocks[key] = new
            self._free -= len(new.data) + _OVERHEAD
            self._queues[len(new.data).bit_length()][key] = None


SHARED = BlockCache(BUDGET)

if hasattr(os, "register_at_fork"):  # a thread that was decoding does not come along
    os.register_at_fork(after_in_child=SHARED.clear)
