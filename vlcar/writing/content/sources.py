"""The read stage, which gives bytes, open files and streams one form for the later stages."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from xxhash import xxh3_64_intdigest

from vlcar import system
from vlcar.codec_choice.plan import HEAD_SIZE, UNKNOWN_SIZE, CodingPlan
from vlcar.disk.sparse import GRAIN, file_chunks, punch_zeros
from vlcar.member import Chunk, Entry
from vlcar.recognise.kinds import ContentKind
from vlcar.support.buffer import Buffer, ReadAt
from vlcar.support.events import ProgressMeter

READ_SIZE = 2 << 20
"""A file up to this size is always read in one piece."""
_MAX_BUFFERED_STREAM = 4 * READ_SIZE


class FileSource(NamedTuple):
    """The first `size` bytes of an open file that is large or has holes."""

    fd: int
    size: int
    has_holes: bool
    meter: ProgressMeter
    """Is advanced as the file is stored."""


class StreamSource(NamedTuple):
    """Content that can be read only once."""

    chunks: Iterable[Chunk]
    expected_size: int = 0
    """0 if it is not known. It only guides the size of the blocks."""


ContentSource = bytes | FileSource | StreamSource


class ContentBatch(NamedTuple):
    """The content of one or more new files, which have been read into memory."""

    contents: list[bytes]
    paths: list[bytes]
    """Where each can be read again, after `folder`, to compare it with a duplicate."""
    folder: bytes


class MemberContent:
    """One member's content on its way through the stages. A subclass says how it is read."""

    size: int
    head: bytes
    """At least the bytes by which it is recognised."""
    data: bytes | None = None
    """All of it, if it is in memory and has no holes."""
    checksum = 0
    """That of `data`."""
    can_reread = True
    is_on_disk = False
    """Whether its chunks come from a regular file, so that any thread may read them."""
    may_transform = True
    is_piece = False
    """Whether it is only a part of a member, which a transform has made."""
    path = b""
    replaces: Entry | None = None
    """The member that had its name."""
    earlier: Entry | None = None
    """That member, or else one of another name that may be its earlier version."""
    meter: ProgressMeter | None = None
    kind: ContentKind | None = None
    """What it was recognised as. None until some stage needs to know."""
    _read_at: ReadAt | None = None

    def chunks(self, chunk_size: int) -> Iterable[Chunk]:
        """Read the content. A file is read in chunks of about this size."""
        raise NotImplementedError

    def samples(self, count: int, length: int) -> Iterator[tuple[int, Buffer]]:
        """Yield evenly spaced ranges with their offsets. Of a stream, only the head is at hand."""
        size = self.size if self._read_at else len(self.head)
        for start in range(0, size, max(length, -(-size // count))):
            if self._read_at:
                yield start, self._read_at(start, length)
            else:
                yield start, self.head[start : start + length]

    def recognise(self, plan: CodingPlan) -> ContentKind:
        """Return the kind of content, which is worked out only once."""
        if self.kind is None:
            self.kind = plan.recognise(self.head, self.size, self._read_at)
        return self.kind


class BytesContent(MemberContent):
    """Content that is all in memory."""

    def __init__(self, data: bytes) -> None:
        self.data = self.head = data
        self.size = len(data)
        self.checksum = xxh3_64_intdigest(data)

    def chunks(self, chunk_size: int) -> Iterable[Chunk]:
        return [self.head]


class _SparseBytesContent(MemberContent):
    """Content in memory whose runs of zeros are stored as holes."""

    def __init__(self, data: bytes, chunks: list[Chunk]) -> None:
        self.head = data
        self.size = len(data)
        self._chunks = chunks

    def chunks(self, chunk_size: int) -> Iterable[Chunk]:
        return self._chunks


class _FileContent(MemberContent):
    """Content that stays in its file, and is read as often as a stage needs it."""

    is_on_disk = True

    def __init__(self, file: FileSource, reproducible: bool) -> None:
        self._fd = file.fd
        self._reproducible = reproducible
        self.size = file.size
        self.meter = file.meter
        self.head = system.read_at(file.fd, min(file.size, HEAD_SIZE), 0)
        self._read_at = lambda offset, length: system.read_at(file.fd, length, offset)

    def chunks(self, chunk_size: int) -> Iterable[Chunk]:
        return file_chunks(self._fd, self.size, chunk_size, self._reproducible)


class _StreamContent(MemberContent):
    """Content that is too long to buffer. Its `size` is only what was expected, or 0."""

    can_reread = False

    def __init__(self, start: bytes, rest: Iterator[Chunk], expected_size: int) -> None:
        self.head = start[:HEAD_SIZE]
        self.size = expected_size
        self._chunks = chain([start], rest)

    def chunks(self, chunk_size: int) -> Iterable[Chunk]:
        return self._chunks

    def recognise(self, plan: CodingPlan) -> ContentKind:
        if self.kind is None:
            self.kind = plan.recognise(self.head, self.size or UNKNOWN_SIZE)
        return self.kind


def read_source(source: ContentSource, plan: CodingPlan, reproducible: bool) -> MemberContent:
    """Read a source whole if it may share a block, and otherwise only its start.

    In a reproducible archive, holes follow from the content and not from the file system.
    """
    if isinstance(source, bytes):
        return read_bytes(source, reproducible)
    if isinstance(source, FileSource):
        return _read_file(source, plan, reproducible)
    return _read_stream(source, reproducible)


def read_bytes(data: bytes, reproducible: bool) -> MemberContent:
    """Do as `read_source` does for content that is in memory."""
    if reproducible and len(data) >= GRAIN:
        chunks = list(punch_zeros([data]))
        if GRAIN in chunks:
            return _SparseBytesContent(data, chunks)
    return BytesContent(data)


def _read_file(file: FileSource, plan: CodingPlan, reproducible: bool) -> MemberContent:
    on_disk = _FileContent(file, reproducible)
    kind = on_disk.recognise(plan)
    keeps_holes = file.has_holes and not reproducible
    if not plan.solid or keeps_holes or file.size > plan.step(kind) // 2:
        return on_disk
    file.meter.advance(file.size)
    chunks = file_chunks(file.fd, file.size, file.size, False, holes=False)
    data = b"".join(chunk for chunk in chunks if not isinstance(chunk, int))
    content = read_bytes(data, reproducible)
    if content.size == file.size:  # or else the file has shrunk since it was recognised
        content.kind = kind
    return content


def _read_stream(stream: StreamSource, reproducible: bool) -> MemberContent:
    rest = iter(stream.chunks)
    start = []
    buffered = 0
    for chunk in rest:
        if isinstance(chunk, int):
            rest = chain([chunk], rest)
            break
        start.append(chunk)
        buffered += len(chunk)
        if buffered > _MAX_BUFFERED_STREAM:
            break
    else:
        return read_bytes(b"".join(start), reproducible)
    return _StreamContent(b"".join(start), rest, stream.expected_size)
