"""Cutting a member's content into segments: between streams, within long ones, and at holes."""

from collections.abc import Generator, Iterable, Iterator
from typing import NamedTuple

from vlcar.member import Chunk
from vlcar.support.buffer import Buffer
from vlcar.transforms import registry, windows
from vlcar.transforms.long_stream import LongStream
from vlcar.transforms.stretch import Stretch

# The plain bytes of a stretch, in usual segments. A stream that has more than the most is long.
_USUAL_STRETCH, _MAX_STRETCH = 3, 8


class InputSegment(NamedTuple):
    """Bytes of a member that are transformed together."""

    data: bytes
    stretch: Stretch | None = None
    may_gain: bool = True

    @property
    def weight(self) -> int:
        """How many bytes must be worked through, as far as that is known."""
        return max(len(self.data), self.stretch.plain_size if self.stretch else 0)


def segments(chunks: Iterable[Chunk], level: int) -> Iterator[InputSegment | int]:
    """Yield the segments of some content, and the length of each hole."""
    cutter = _Cutter(level)
    parts: list[Buffer] = []
    buffered = 0
    for chunk in chunks:
        if isinstance(chunk, int):
            yield from cutter.cut(parts, 1)
            cutter = _Cutter(level)
            buffered = 0
            if chunk:
                yield chunk
            continue
        parts.append(chunk)
        buffered += len(chunk)
        if buffered >= windows.WINDOW * 3 // 2:
            parts.append((yield from cutter.cut(parts, windows.WINDOW)))
            buffered = len(parts[0])
    yield from cutter.cut(parts, 1)


class _Cutter:
    """Cuts content that has no holes, and remembers the long stream that is under way."""

    def __init__(self, level: int) -> None:
        self._level = level
        self._stream: LongStream | None = None

    def cut(self, parts: list[Buffer], min_left: int) -> Generator[InputSegment, None, bytes]:
        """Empty `parts`, yield segments while `min_left` bytes remain, and return the rest."""
        data = b"".join(parts)
        parts.clear()
        position = 0
        while len(data) - position >= min_left:
            window = memoryview(data)[position : position + windows.WINDOW]
            if self._stream and (found := self._stream.next_stretch(window)):
                size, stretch = found
                yield InputSegment(data[position : position + size], stretch, bool(stretch))
            else:
                size = self._cut_between_streams(window)
                yield InputSegment(data[position : position + size])
            position += size
        return data[position:]

    def _cut_between_streams(self, window: memoryview) -> int:
        self._stream = None
        if self._level < registry.by_name("stretch").first_level:
            return windows.cut(window, windows.SEGMENT, windows.WINDOW)
        max_plain = _MAX_STRETCH * windows.SEGMENT
        size, is_before_long_stream = windows.cut_before_long_stream(
            window, windows.SEGMENT, windows.WINDOW, max_plain
        )
        if is_before_long_stream:
            self._stream = LongStream(self._level, _USUAL_STRETCH * windows.SEGMENT, max_plain)
        return size
