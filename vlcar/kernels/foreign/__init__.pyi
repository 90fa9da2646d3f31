"""Three of 7-Zip's branch filters, and the old cipher of zip. `foreign.h` describes them."""

from collections.abc import Sequence

from _typeshed import ReadableBuffer

def arm64(data: bytearray, position: int, /) -> int:
    """Undo the filter in place, for code at this address. Return how many bytes are final."""

def riscv(data: bytearray, position: int, /) -> int:
    """Undo the filter in place, for code at this address. Return how many bytes are final."""

def bcj2(
    state: bytes, streams: Sequence[ReadableBuffer], limit: int, /
) -> tuple[bytes, bytes | memoryview, tuple[int, int, int, int]]:
    """Join the next parts of the main, call, jump and flag streams, into at most `limit` bytes.

    Return the next state, the output, and how much of each part was used. The first state is empty.
    """

def zip_keys(password: bytes, /) -> tuple[int, int, int]:
    """Return the cipher's first state."""

def zip_decrypt(
    keys: tuple[int, int, int], data: ReadableBuffer, /
) -> tuple[tuple[int, int, int], bytes]:
    """Return the cipher's next state, and the plain text."""
