"""Lets a writer read the blocks that it has begun, whether they are open, queued or written."""

import threading
from collections import OrderedDict, deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import IO

from vlcar.container import limits
from vlcar.container.blocks import read_block
from vlcar.container.layouts import BLOCK, PAGE
from vlcar.errors import Error, file_error
from vlcar.member import BlockRef, Entry
from vlcar.reading.blocks import Blocks
from vlcar.reading.content_map import ContentMap
from vlcar.storage.range_reader import RangeReader
from vlcar.support.buffer import Buffer, write_all
from vlcar.support.events import OnNotice
from vlcar.writing.blocks.filler import OpenBlock
from vlcar.writing.blocks.queue import BlockQueue

PIPE_WINDOW = 128 << 20
"""How much of the content that has gone into a pipe can be read back."""
_PAGES_IN_MEMORY = 8 << 20
_KEPT_AFTER_BASE = 3  # blocks
_MAX_KEPT_SIZE = 16 << 20


class PipeMirror:
    """Keeps every page and the newest blocks of an output that cannot be read, such as a pipe."""

    size = 0

    def __init__(self, name: str) -> None:
        self.name = name
        self._records: dict[int, Sequence[Buffer] | int] = {}
        """By offset, a record's parts, or its position in the temporary file."""
        self._block_offsets: deque[int] = deque()
        self._blocks_to_skip = 0  # which left the window before they were even written
        self._page_bytes = 0
        self._spool: IO[bytes] | None = None
        self._lock = threading.Lock()

    def keep(self, kind: int, offset: int, record: Sequence[Buffer]) -> None:
        """Keep a record that has just been written, if it may be needed."""
        if kind == BLOCK and self._blocks_to_skip:
            self._blocks_to_skip -= 1
        elif kind == BLOCK:
            # A view may belong to a buffer that is much larger.
            self._records[offset] = [bytes(part) for part in record]
            self._block_offsets.append(offset)
        elif kind == PAGE:
            self._page_bytes += sum(map(len, record))
            fits = self._page_bytes <= _PAGES_IN_MEMORY
            self._records[offset] = record if fits else self._spill(b"".join(record))

    def drop_oldest_block(self) -> None:
        if self._block_offsets:
            del self._records[self._block_offsets.popleft()]
        else:
            self._blocks_to_skip += 1

    def read(self, offset: int, length: int) -> bytes:
        record = self._records.get(offset, ())
        if not isinstance(record, int):
            return b"".join(record)[:length]
        assert self._spool
        with self._lock:
            self._spool.seek(record)
            return self._spool.read(length)

    def close(self) -> None:
        self._records.clear()
        if self._spool:
            self._spool.close()

    def _spill(self, record: bytes) -> int:
        """Append a record to the temporary file, and return its position there."""
        import tempfile

        try:
            with self._lock:
                self._spool = self._spool or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                position = self._spool.seek(0, 2)
                write_all(self._spool, record)
                return position
        except OSError as cause:
            raise file_error(
                f"the index of {self.name} in {tempfile.gettempdir()}", cause
            ) from None


class ReadBack:
    """Reads any block of the archive that is being written.

    What can be read depends only on the content, and never on how far the threads have got, so
    the archive's bytes do not depend on the threads either.
    """

    def __init__(
        self, blocks: Blocks, queue: BlockQueue, mirror: PipeMirror | None, notice: OnNotice
    ) -> None:
        self._blocks = blocks
        self._queue = queue
        self._mirror = mirror
        self._notice = notice
        self.open_blocks: dict[BlockRef, OpenBlock] = {}
        self._mirrored_sizes: OrderedDict[BlockRef, int] = OrderedDict()
        self._window_left = PIPE_WINDOW
        self._has_reported_damage = False
        self._likely_bases: dict[BlockRef, Buffer] = {}  # until they have been written
        self._blocks_since_base: dict[str, int] = {}  # by kind of content
        self._levels: dict[int, int] = {}  # by offset

    def note_queued(self, ref: BlockRef, size: int) -> None:
        """Note that a block goes to be coded, which may push older ones out of a pipe's window."""
        if self._mirror:
            self._mirrored_sizes[ref] = size
            self._window_left -= size
            while self._window_left < 0:
                _, dropped_size = self._mirrored_sizes.popitem(last=False)
                self._window_left += dropped_size
                self._mirror.drop_oldest_block()

    def keep_if_likely_base(self, ref: BlockRef, data: Buffer, kind: str, is_likely: bool) -> None:
        """Cache a queued block that may become a base, which saves decoding it again.

        That is one which `is_likely` to, and the next few of its kind.
        """
        for written in [other for other in self._likely_bases if other.length]:
            self._blocks.remember(written, self._likely_bases.pop(written))
        since = 0 if is_likely else self._blocks_since_base.get(kind, _KEPT_AFTER_BASE) + 1
        self._blocks_since_base[kind] = since
        if since < _KEPT_AFTER_BASE and len(data) <= _MAX_KEPT_SIZE:
            self._likely_bases[ref] = data

    def limit_cache(self, size: int) -> None:
        """From now on, keep at most this much of the decoded blocks."""
        self._blocks = self._blocks.with_limit(size)

    def has(self, ref: BlockRef) -> bool:
        return not self._mirror or ref in self._mirrored_sizes or ref in self.open_blocks

    def get(self, ref: BlockRef, start: int, length: int) -> memoryview:
        if block := self.open_blocks.get(ref):
            return block.read(start, length)
        if data := self._likely_bases.get(ref) or self._queue.uncoded.get(ref):
            return memoryview(data)[start : start + length]
        self._queue.drain(until=ref)
        return self._blocks.get(ref, start, length)

    def get_later(self, ref: BlockRef, size: int) -> Callable[[], memoryview]:
        """Return a function that gives a queued or written block, and that any thread may call."""
        source = self._blocks.log.source
        may_read_later = isinstance(source, RangeReader) and source.is_positional
        if not may_read_later or ref in self._likely_bases or ref in self._queue.uncoded:
            data = self.get(ref, 0, size)
            return lambda: data
        self._queue.drain(until=ref)
        return partial(self._blocks.get, ref, 0, size)

    def member_range(self, entry: Entry, start: int, stop: int) -> bytes:
        """Return a part of a member of an earlier generation, without its holes."""
        from vlcar.reading.content import ContentReader

        chunks = ContentReader(self._blocks).read(ContentMap(entry), start, min(stop, entry.size))
        return b"".join(chunk for chunk in chunks if not isinstance(chunk, int))

    def original_level(self, ref: BlockRef) -> int:
        """Return the level at which the content of an earlier generation's block was first stored.

        A delta has the level of its own change, so the chain is followed while most is copied.
        """
        offset = ref.offset
        if offset not in self._levels:
            for _ in range(limits.LINEAGE + 1):
                stored = read_block(self._blocks.log, ref)
                ranges = stored.base.ranges if stored.base else ()
                if not ranges or 2 * sum(length for _, _, length in ranges) < stored.block.size:
                    break
                ref, _, _ = max(ranges, key=lambda part: part[2])
            self._levels[offset] = stored.block.level
        return self._levels[offset]

    def report_unusable(self, error: Error) -> None:
        """Give a notice for the first damaged block whose content could have been reused."""
        if not self._has_reported_damage:
            self._has_reported_damage = True
            self._notice(f"{error}; its content is stored afresh, and `vlcar verify` says more")
