"""Long-range deduplication within a block. `repeats.h` describes the method."""

from collections.abc import Sequence

from _typeshed import ReadableBuffer

def split(data: ReadableBuffer, start: int, shortest: int, /) -> tuple[bytes | memoryview, ...]:
    """Return the gaps, lengths, distances and literals of `data[start:]`, whose base precedes it.

    A copy has at least `shortest` bytes, or a quarter of that if it resumes a recent one.
    """

def join(streams: Sequence[ReadableBuffer], base: ReadableBuffer, size: int, /) -> bytes:
    """Return the `size` bytes that were split into these four streams."""
