"""Storing a member's content, once."""

import os
import stat
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from xxhash import xxh3_64_intdigest

from vlcar.coding import registry
from vlcar.container.checksum import Checksum
from vlcar.disk.sparse import GRAIN, file_chunks, punch_zeros
from vlcar.errors import DamageError, FormatError
from vlcar.member import Chunk, Entry, Extent, Stored
from vlcar.support.buffer import ReadAt
from vlcar.writing.block_filler import BlockFiller
from vlcar.writing.duplicates import Duplicates, same_chunks

ReadBack = Callable[[tuple[Extent, ...]], Iterable[Chunk] | None]

WHOLE = 2 << 20
"""A file up to this size is always read in one piece."""
_HEAD = 256 << 10
_WORTH_FINDING = 64  # a shorter file costs less than the reference to it


class Ingest:
    """Serves one filler. With `reproducible`, holes follow from the content alone."""

    def __init__(self, filler: BlockFiller, read_back: ReadBack, reproducible: bool) -> None:
        self.filler, self._read_back, self._reproducible = filler, read_back, reproducible
        self._duplicates = Duplicates()
        self._solid = filler.solid
        self._least = _WORTH_FINDING if filler.solid else 1 << 64
        self._recalled = False
        self._earlier: set[int] = set()  # the offsets of recalled blocks
        self._began = time.time_ns()

    def recall(self, entries: Iterable[Entry]) -> None:
        """Learn what earlier generations hold in this codec, so that it is not stored again."""
        if self._recalled:
            return
        self._recalled, self._least = True, 1
        for entry in entries:
            self.prefer(entry)

    def prefer(self, entry: Entry) -> None:
        """Offer an earlier member's content before any other copy of it."""
        wanted = registry.IDS.get(self.filler.choice.name)
        places = [place for place, _, _ in entry.extents if place]
        if entry.size and (wanted is None or all(p.codec in (0, wanted) for p in places)):
            self._duplicates.note(entry.checksum, entry.size, entry.extents, b"")
            self._earlier.update(place.offset for place in places[:1])

    def whole(self, data: bytes, path: bytes = b"") -> Stored:
        """Ingest content that is all in memory. `path` is where it can be read again."""
        size, checksum = len(data), xxh3_64_intdigest(data)
        if self._reproducible and size >= GRAIN and GRAIN in (parts := list(punch_zeros([data]))):
            return self._large(size, lambda _: parts, data, None, path)
        if size < self._least:
            return size, checksum, self.filler.pack_whole(data), 0
        candidate = self._duplicates.find(checksum)
        if candidate and (found := self._confirm(size, checksum, [data], *candidate)):
            return found
        extents = self.filler.pack_whole(data)
        if self._solid:
            self._duplicates.note(checksum, size, extents, path)
        return size, checksum, extents, 0

    def file(
        self, fd: int, size: int, holes: bool, path: bytes, advance: Callable[[int], None]
    ) -> Stored:
        """Ingest the first `size` bytes of a file that is large or has holes."""

        def read_at(offset: int, length: int) -> bytes:
            return os.pread(fd, length, offset)

        def read(step: int) -> Iterator[Chunk]:
            return file_chunks(fd, size, step, self._reproducible)

        head = read_at(0, min(size, _HEAD))
        if self._solid and not (holes and not self._reproducible):
            content = self.filler.recognise(head, size, read_at)
            if size <= self.filler.step(content, 0) >> 1:  # it may share a block
                advance(size)
                data = file_chunks(fd, size, size, False, holes=False)
                return self.whole(b"".join(d for d in data if not isinstance(d, int)), path)
        return self._large(size, read, head, read_at, path, advance)

    def chunks(self, chunks: Iterable[Chunk], size: int | None) -> Stored:
        """Ingest content that can be read only once. `size` is a hint."""
        rest, start, held = iter(chunks), [], 0
        for chunk in rest:
            if isinstance(chunk, int):
                rest = chain([chunk], rest)
                break
            start.append(chunk)
            if (held := held + len(chunk)) > 4 * WHOLE:
                break
        else:
            return self.whole(b"".join(start))
        head = b"".join(start)
        content = self.filler.recognise(head[:_HEAD], size or 1 << 62)
        checksum = Checksum()
        counted = _counted(chain([head], rest), checksum, None)
        extents = self.filler.pack(counted, content, self.filler.step(content, size or 0))
        return checksum.size, checksum.value, extents, 0

    def _large(
        self,
        size: int,
        read: Callable[[int], Iterable[Chunk]],
        head: bytes,
        read_at: ReadAt | None,
        path: bytes,
        advance: Callable[[int], None] | None = None,
    ) -> Stored:
        if size in self._duplicates.large_sizes:
            checksum = Checksum()
            for chunk in read(WHOLE):
                checksum.update(chunk)
            candidate = self._duplicates.find(checksum.value)
            if candidate and (
                found := self._confirm(size, checksum.value, read(WHOLE), *candidate)
            ):
                if advance:
                    advance(size)
                return found
        content, checksum = self.filler.recognise(head, size, read_at), Checksum()
        step = self.filler.step(content, size)
        extents = self.filler.pack(_counted(read(step), checksum, advance), content, step)
        if self._solid and extents:
            self._duplicates.note(checksum.value, checksum.size, extents, path)
        return checksum.size, checksum.value, extents, 0

    def _confirm(
        self,
        size: int,
        checksum: int,
        chunks: Iterable[Chunk],
        extents: tuple[Extent, ...],
        path: bytes,
    ) -> Stored | None:
        """Compare with the first copy's file if that is untouched, and else with the archive."""
        if size != sum(length for _, _, length in extents):
            return None
        if path and (fd := self._reopen(path, size)) is not None:
            try:
                same = same_chunks(chunks, file_chunks(fd, size, WHOLE, self._reproducible))
            finally:
                os.close(fd)
        else:
            stored = self._read_back(extents)
            try:
                same = stored is not None and same_chunks(chunks, stored)
            except (DamageError, FormatError):
                same = False
        earlier = any(place.offset in self._earlier for place, _, _ in extents if place)
        return (size, checksum, extents, int(not earlier)) if same else None

    def _reopen(self, path: bytes, size: int) -> int | None:
        try:
            status = os.stat(path)
            untouched = status.st_size == size and status.st_ctime_ns <= self._began
            if untouched and stat.S_ISREG(status.st_mode):
                return os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
        except OSError:
            pass
        return None


def _counted(
    chunks: Iterable[Chunk], checksum: Checksum, advance: Callable[[int], None] | None
) -> Iterator[Chunk]:
    for chunk in chunks:
        checksum.update(chunk)
        if advance:
            advance(chunk if isinstance(chunk, int) else len(chunk))
        yield chunk
