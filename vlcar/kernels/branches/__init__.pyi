"""Branch filters for x86 and ARM64 code. `branches.h` describes the method."""

from collections.abc import Sequence

from _typeshed import ReadableBuffer

def split_x86(data: ReadableBuffer, long_mode: bool, /) -> tuple[bytes | memoryview, ...]:
    """Return the main stream, and the addresses of the calls, the jumps and the operands."""

def join_x86(streams: Sequence[ReadableBuffer], long_mode: bool, size: int, /) -> bytes:
    """Return the `size` bytes that were split into these four streams."""

def arm64(data: ReadableBuffer, inverse: bool, /) -> bytes:
    """Return `data` with the distances in BL and ADRP turned into absolute positions, or back."""

def x86(data: ReadableBuffer, long_mode: bool, inverse: bool, /) -> bytes:
    """Return `data` with the distances in calls, and with `long_mode` in operands, converted."""

def detect(data: ReadableBuffer, /) -> int:
    """Return the filter that suits the data: 1 for x86, 2 for x86-64, 3 for ARM64, or else 0."""
