"""Cutting a member's content into segments: between streams, within long ones, and at holes."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple, cast

from vlcar.member import Chunk
from vlcar.support.buffer import Buffer
from vlcar.transforms import registry, windows
from vlcar.transforms.long_stream import LongStream
from vlcar.transforms.stretch import Stretch

# The plain bytes of a stretch, in usual segments. A stream that has more than the most is long.
_USUAL_STRETCH, _MAX_STRETCH = 3, 8
_FIRST_LEVEL_OF_STRETCHES = registry.by_name("stretch").first_level


class InputSegment(NamedTuple):
    """Bytes of a member that are transformed together."""

    data: bytes
    stretch: Stretch | None = None
    may_gain: bool = True

    @property
    def weight(self) -> int:
        """How many bytes it keeps in memory until it is stored, as far as that is known."""
        return len(self.data) + (self.stretch.plain_size if self.stretch else 0)


def segments(chunks: Iterable[Chunk], level: int) -> Iterator[InputSegment | int]:
    """Yield the segments of some content, and the length of each hole."""
    for is_hole, run in groupby(chunks, lambda chunk: isinstance(chunk, int)):
        if is_hole:
            yield from filter(None, cast(Iterator[int], run))
        else:
            yield from _cut(_Lookahead(cast(Iterator[Buffer], run)), level)


class _Lookahead:
    """Content without holes, which is read only as far as it is looked at."""

    def __init__(self, chunks: Iterator[Buffer]) -> None:
        self._chunks = chunks
        self._data = b""
        self._position = 0

    def peek(self, size: int) -> memoryview:
        """Return the next `size` bytes, or all that are left."""
        buffered = len(self._data) - self._position
        if buffered < size:
            parts: list[Buffer] = [memoryview(self._data)[self._position :]] if buffered else []
            for chunk in self._chunks:
                parts.append(chunk)
                buffered += len(chunk)
                if buffered >= size * 3 // 2:  # so that no byte is copied many times
                    break
            if buffered > len(self._data) - self._position:
                self._data, self._position = b"".join(parts), 0
        return memoryview(self._data)[self._position : self._position + size]

    def take(self, size: int) -> bytes:
        """Return and pass bytes that `peek` has given."""
        self._position += size
        return self._data[self._position - size : self._position]


def _cut(content: _Lookahead, level: int) -> Iterator[InputSegment]:
    usual_size, max_size = windows.SEGMENT, windows.WINDOW
    max_plain = _MAX_STRETCH * usual_size if level >= _FIRST_LEVEL_OF_STRETCHES else None
    while content.peek(1):
        size, is_before_long_stream = windows.find_cut(
            content.peek(max_size), usual_size, max_size, max_plain
        )
        yield InputSegment(content.take(size))
        if max_plain and is_before_long_stream:
            stream = LongStream(content.peek, level, _USUAL_STRETCH * usual_size, max_plain)
            while found := stream.next_stretch():
                size, stretch = found
                yield InputSegment(content.take(size), stretch, may_gain=bool(stretch))
