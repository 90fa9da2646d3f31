"""Reading the content of a vlcar archive's members, from their blocks through any transforms."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple

from xxhash import xxh3_64_intdigest

from vlcar.codec_choice.block import Block
from vlcar.container.blocks import read_block
from vlcar.container.checksum import Checksum
from vlcar.errors import DamageError, FormatError, printable
from vlcar.member import BlockRef, Chunk, Entry, Extent
from vlcar.reading.blocks import BlockDamage, Blocks
from vlcar.reading.content_map import (
    ContentMap,
    ContentPart,
    block_usage,
    extents_of,
    in_block_order,
    is_whole,
)
from vlcar.reading.prefetch import Prefetch
from vlcar.support.buffer import Buffer
from vlcar.support.workers import Job, Workers

GetBlock = Callable[[BlockRef, int, int], memoryview]
"""Returns a block's content from a start, up to a length."""

_ZEROS_SIZE = 1 << 20
_MAX_QUEUED_MEMORY = 96 << 20
_MAX_QUEUED_CHUNKS = 256
_MANY_SEGMENTS = 32
_AHEAD_OF_REBUILDING = 4  # blocks
_REBUILD_COST = 64  # tells the workers that rebuilding a byte takes far longer than decoding one


class ContentReader:
    """Reads the content of one archive's members. Threads may share it."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks

    def read(self, content_map: ContentMap, start: int, stop: int) -> Iterator[Chunk]:
        """Yield a part of a member, through the cache."""
        for part in content_map.parts(start, stop):
            if not part.rebuilt_size:
                yield from extent_chunks(part.extents, self.blocks.get)
                continue
            block, start_in_block, _ = part.extents[0]
            location = block.offset if block else None, start_in_block
            key = content_map.entry.checksum, part.position, part.rebuilt_size, location
            make = partial(_gather_and_rebuild, part, self.blocks.get)
            yield self.blocks.cached(key, part.start, part.stop - part.start, make)

    def stream(self, entry: Entry, start: int, stop: int, threads: int | None) -> Iterator[Chunk]:
        """Yield a part of a member, decoding ahead. The whole is checked against its checksum."""
        content_map = ContentMap(entry)
        parts = list(content_map.parts(start, stop))
        # A single piece goes through the cache, since its block may have the next file too.
        is_one_piece = len(parts) == 1 and (parts[0].rebuilt_size or len(parts[0].extents) == 1)
        extents = () if is_one_piece else extents_of(parts)
        with closing(Prefetch(self.blocks, threads, extents)) as prefetch:
            _pace_by_rebuilding([entry], prefetch)
            if is_one_piece:
                chunks = self.read(content_map, start, stop)
            else:
                chunks = _RebuildQueue([parts], prefetch.get, prefetch.workers).chunks(0)
            try:
                yield from _checked(entry, chunks) if stop - start == entry.size else chunks
            except (DamageError, FormatError) as error:
                raise about(entry, error) from None

    def read_many(
        self, entries: list[Entry], threads: int | None, spare_memory: int = 0
    ) -> "ContentPass":
        """Start reading members in the order of their blocks, so that each is decoded once."""
        return ContentPass(self.blocks, in_block_order(entries), threads, None, spare_memory)

    def coded_blocks(self, entry: Entry) -> Iterator[tuple[Block, int]]:
        """Yield a file's blocks without decoding them, each with how much of the file is in it."""
        return (
            (read_block(self.blocks.log, block).block, used) for block, used in block_usage(entry)
        )


class ContentPass:
    """Reads members in the given order, decoding ahead on threads. Any of them may be skipped."""

    def __init__(
        self,
        blocks: Blocks,
        entries: Sequence[Entry],
        threads: int | None,
        watch: Callable[[BlockRef], None] | None = None,
        spare_memory: int = 0,
    ) -> None:
        """`watch` is called with each block as it is used, and may raise DamageError."""
        self.entries = entries
        self._prefetch = prefetch = Prefetch(blocks, threads, extents_of(entries), spare_memory)

        def watched(block: BlockRef, start: int, length: int) -> memoryview:
            if watch:
                watch(block)
            return prefetch.get(block, start, length)

        self._get: GetBlock = watched if watch else prefetch.get
        self._rebuilder = None
        if any(entry.segments for entry in entries):
            _pace_by_rebuilding(entries, prefetch)
            self._numbers = {id(entry): number for number, entry in enumerate(entries)}
            parts = (ContentMap(entry).parts(0, entry.size) for entry in entries)
            self._rebuilder = _RebuildQueue(parts, self._get, prefetch.workers)

    def chunks(self, entry: Entry) -> Iterable[Chunk]:
        """Return a member's content. If it is wrong, an error comes in place of the last chunk."""
        if self._rebuilder:
            return _checked(entry, self._rebuilder.chunks(self._numbers[id(entry)]))
        if entry.size and is_whole(entry):
            return (self.whole(entry),)
        return _checked(entry, extent_chunks(entry.extents, self._get))

    is_whole = staticmethod(is_whole)

    def whole(self, entry: Entry) -> bytes | memoryview:
        """Return the checked content of a member that `is_whole`."""
        chunk: bytes | memoryview = b""
        if self._rebuilder:
            chunk = b"".join(with_holes_as_zeros(self.chunks(entry)))
        else:
            for block, start, length in entry.extents:
                chunk = self._get(block, start, length) if block else b""
        if len(chunk) != entry.size or xxh3_64_intdigest(chunk) != entry.checksum:
            raise wrong_checksum()
        return chunk

    def close(self) -> None:
        if self._rebuilder:
            self._rebuilder.cancel()
        self._prefetch.close()


class _PendingChunk(NamedTuple):
    """A member's next chunk, the job that will produce it, or the error that takes its place."""

    member_number: int
    memory: int
    value: Chunk | Job[memoryview] | DamageError | FormatError


class _RebuildQueue:
    """Turns several members' parts into chunks, rebuilding the next segments on threads."""

    def __init__(
        self, members: Iterable[Iterable[ContentPart]], get: GetBlock, workers: Workers
    ) -> None:
        self._get = get
        self._workers = workers
        self._unstarted = self._start(members)
        self._started: deque[_PendingChunk] = deque()
        self._memory = 0
        self._wanted = 0
        self._has_rebuilt = False

    def chunks(self, wanted: int) -> Iterator[Chunk]:
        """Yield the content of the member at this position, and discard any before it."""
        self._wanted = wanted
        while self._refill() and self._started[0].member_number <= wanted:
            member_number, memory, value = self._started.popleft()
            self._memory -= memory
            if member_number < wanted:
                if isinstance(value, Job):
                    value.cancel()
            elif isinstance(value, DamageError | FormatError):
                raise value
            else:
                yield value.result() if isinstance(value, Job) else value

    def cancel(self) -> None:
        for pending in self._started:
            if isinstance(pending.value, Job):
                pending.value.cancel()

    def _refill(self) -> bool:
        """Start further chunks, as far as the limits allow. Return whether any are waiting."""
        started = self._started
        capacity = _MAX_QUEUED_CHUNKS if self._has_rebuilt and self._workers.threads > 1 else 1
        while not started or (len(started) < capacity and self._memory < _MAX_QUEUED_MEMORY):
            pending = next(self._unstarted, None)
            if not pending:
                break
            started.append(pending)
            self._memory += pending.memory
        return bool(started)

    def _start(self, members: Iterable[Iterable[ContentPart]]) -> Iterator[_PendingChunk]:
        for number, parts in enumerate(members):
            try:
                for part in parts:
                    if number < self._wanted:
                        break
                    chunks = extent_chunks(part.extents, self._get)
                    if not part.rebuilt_size:
                        for chunk in chunks:
                            memory = 0 if isinstance(chunk, int) else len(chunk)
                            yield _PendingChunk(number, memory, chunk)
                        continue
                    self._has_rebuilt = True
                    material = b"".join(with_holes_as_zeros(chunks))
                    memory = len(material) + part.rebuilt_size
                    work = partial(_rebuild, material, part)
                    yield _PendingChunk(
                        number, memory, self._workers.submit(work, _REBUILD_COST * memory)
                    )
            except (DamageError, FormatError) as error:
                yield _PendingChunk(number, 0, error)


def _pace_by_rebuilding(entries: Sequence[Entry], prefetch: Prefetch) -> None:
    """Decode few blocks ahead if most content is in long transformed members, such as layers.

    Their rebuilding sets the pace, so more would only take memory.
    """
    long_size = sum(entry.size for entry in entries if len(entry.segments) >= _MANY_SEGMENTS)
    if 2 * long_size > sum(entry.size for entry in entries):
        prefetch.limit_ahead(_AHEAD_OF_REBUILDING)


def _rebuild(material: bytes, part: ContentPart) -> memoryview:
    """Reverse a segment's transforms, and return the wanted part of the result."""
    from vlcar.transforms.rebuilding import rebuild

    return memoryview(rebuild(material, part.rebuilt_size))[part.start : part.stop]


def _gather_and_rebuild(part: ContentPart, get: GetBlock) -> Buffer:
    material = b"".join(with_holes_as_zeros(extent_chunks(part.extents, get)))
    return _rebuild(material, part._replace(start=0, stop=part.rebuilt_size))


def entry_chunks(entry: Entry, get: GetBlock) -> Iterator[Chunk]:
    """Yield a member's content in the caller's thread, without checking its checksum."""
    if not entry.segments:
        return extent_chunks(entry.extents, get)
    return _RebuildQueue([ContentMap(entry).parts(0, entry.size)], get, Workers(1)).chunks(0)


def extent_chunks(extents: Iterable[Extent], get: GetBlock) -> Iterator[Chunk]:
    """Yield the bytes of each extent, or the length of a hole."""
    for block, start, length in extents:
        chunk = get(block, start, length) if block else length
        if not isinstance(chunk, int) and len(chunk) != length:
            raise DamageError("two pages disagree about a block")
        yield chunk


def with_holes_as_zeros(chunks: Iterable[Chunk]) -> Iterator[bytes | memoryview]:
    """Turn holes into zeros."""
    for chunk in chunks:
        if isinstance(chunk, int):
            zeros = bytes(min(chunk, _ZEROS_SIZE))
            yield from (zeros[:left] for left in range(chunk, 0, -_ZEROS_SIZE))
        else:
            yield chunk


def about(entry: Entry, error: DamageError | FormatError) -> DamageError | FormatError:
    """Return the error with the member's name before it."""
    message = f"{printable(entry.name)}: {error}"
    if isinstance(error, BlockDamage):
        return BlockDamage(message, error.offset, entry.name)
    return type(error)(message)


def _checked(entry: Entry, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Pass a member's chunks through. If its checksum is wrong, raise in place of the last one."""
    checksum = Checksum()
    if not entry.size and entry.checksum != checksum.value:
        raise wrong_checksum()
    for chunk in chunks:
        checksum.update(chunk)
        if checksum.size == entry.size and checksum.value != entry.checksum:
            raise wrong_checksum()
        yield chunk


def wrong_checksum() -> DamageError:
    return DamageError("its content does not match its checksum")
