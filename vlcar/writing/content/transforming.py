"""The transform stage, which splits members into pieces that compress better.

The work runs on other threads. Pieces come out in a fixed order and at fixed points, so that the
archive's bytes do not depend on the threads.
"""

import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from vlcar.container import limits
from vlcar.member import Chunk, Extent, Segment
from vlcar.recognise.kinds import ContentKind
from vlcar.support.workers import Pending
from vlcar.transforms.decompose import Decomposition, decompose
from vlcar.transforms.hints import CODED, SCANLINES, Hint
from vlcar.transforms.segmenting import InputSegment, segments
from vlcar.transforms.signatures import SignatureSet
from vlcar.writing.blocks.queue import BlockQueue
from vlcar.writing.content.pieces import ContentPiece, TransformedMember

# When more than this is queued, the oldest segment is finished.
_MAX_QUEUED_BYTES = 48 << 20
_MAX_QUEUED_SEGMENTS = 1024

_MAX_RESULT_MEMORY = 256 << 20
_MAX_EXTENTS = limits.PAGE_EXTENTS // 2
_GZIP_START = b"\x1f\x8b\x08"
_RELATIVE_COST = 64  # of transforming a byte, compared with coding one
_FIXED_COST = 32 << 10  # in the same bytes, of searching and checking even a tiny file

_signatures = cache(SignatureSet)


class _QueuedSegment(NamedTuple):
    member: TransformedMember
    content: InputSegment | int
    """A number is a hole of that length, and 0 marks the member's end."""
    job: "Pending[Decomposition | bool | None] | None" = None


class TransformStage:
    """Takes members and yields their pieces. Each piece must be stored before the next is taken."""

    def __init__(self, queue: BlockQueue) -> None:
        self._queue = queue
        self._queued: deque[_QueuedSegment] = deque()
        self._queued_bytes = 0
        self._result_memory = 0
        self._lock = threading.Lock()

    def may_apply(self, head: bytes, size: int, kind: ContentKind, level: int) -> bool:
        """Say whether content that starts like this is worth searching for packed streams."""
        is_whole = len(head) == size
        if kind.layout is not None:  # a signature among samples, numbers or rows is chance
            return _signatures(level).claimant(head, is_whole) is not None
        return _signatures(level).is_worth_searching(head, is_whole)

    def may_apply_to(self, contents: list[bytes], level: int) -> list[int]:
        """Return the indexes of the contents for which `may_apply` holds."""
        return _signatures(level).select_worth_searching(contents)

    def backlog(self) -> int:
        """Return how many bytes of input wait here. Transforming counts as half of their work."""
        return sum(
            len(content.data) // 2 if job and job.done() else len(content.data)
            for _, content, job in self._queued
            if not isinstance(content, int)
        )

    def feed(self, member: TransformedMember, chunks: Iterable[Chunk]) -> Iterator[ContentPiece]:
        """Queue a member's content, and yield the pieces that are due meanwhile, of any member."""
        split = _split if self._queue.is_remote else self._split_within_memory
        for content in segments(chunks, member.level):
            job = None
            if not isinstance(content, int):
                if content.may_gain:
                    cost = _FIXED_COST + _RELATIVE_COST * content.weight
                    job = self._queue.submit(split, content, member.level, size=cost)
                self._queued_bytes += content.weight
            self._queued.append(_QueuedSegment(member, content, job))
            while (
                self._queued_bytes > _MAX_QUEUED_BYTES or len(self._queued) > _MAX_QUEUED_SEGMENTS
            ):
                yield from self._finish_oldest()
        self._queued.append(_QueuedSegment(member, 0))

    def finish_member(self, extents: Sequence[Extent]) -> Iterator[ContentPiece]:
        """Yield pieces until these extents are complete, if they are those of a queued member."""
        if isinstance(extents, list):
            while any(segment.member.extents is extents for segment in self._queued):
                yield from self._finish_oldest()

    def finish_all(self) -> Iterator[ContentPiece]:
        while self._queued:
            yield from self._finish_oldest()

    def close(self) -> None:
        while self._queued:
            if job := self._queued.pop().job:
                job.cancel()

    def _split_within_memory(
        self, segment: InputSegment, level: int
    ) -> Decomposition | bool | None:
        """Split a segment. Return False, for it to be split again later, if memory is short."""
        if not (result := _split(segment, level)):
            return None
        size = _material_size(result)
        with self._lock:
            if self._result_memory and self._result_memory + size > _MAX_RESULT_MEMORY:
                return False
            self._result_memory += size
        return result

    def _finish_oldest(self) -> Iterator[ContentPiece]:
        member, content, job = self._queued[0]
        result = self._queue.result(job) if job else None
        self._queued.popleft()
        if isinstance(content, int):
            if content:
                member.extents.append((None, 0, content))
                member.segments.append(Segment(content, content, 0))
            elif not any(segment.transform for segment in member.segments):
                member.segments.clear()  # nothing was transformed, so it is an ordinary member
            return
        data = content.data
        if member.is_large and (content.stretch or data.startswith(_GZIP_START)):
            member.is_lean = True
        self._queued_bytes -= content.weight
        if isinstance(result, bool):
            result = _split(content, member.level)
        elif result and not self._queue.is_remote:
            with self._lock:
                self._result_memory -= _material_size(result)
        if not result or len(member.extents) + len(result.pieces) > _MAX_EXTENTS:
            member.segments.append(Segment(len(data), len(data), 0))
            yield ContentPiece(data, member.hints, member.kind, member, len(data) - len(data) // 2)
            return
        material_size = _material_size(result)
        member.segments.append(Segment(len(data), material_size, result.flags))
        input_per_byte = len(data) / 2 / material_size
        for piece, hint in result.pieces:
            if piece:
                input_size = 0 if hint == CODED else int(input_per_byte * len(piece))
                expansion = len(piece) - input_size
                yield ContentPiece(piece, member.hints, _kind_of(hint), member, expansion)


def _split(segment: InputSegment, level: int) -> Decomposition | None:
    return decompose(segment.data, level, segment.stretch)


def _kind_of(hint: Hint) -> ContentKind | None:
    if isinstance(hint, str):
        return ContentKind(hint) if hint else None
    return ContentKind(SCANLINES, hint)


def _material_size(result: Decomposition) -> int:
    return sum(len(piece) for piece, _ in result.pieces)
