_Buffer = bytes | bytearray | memoryview

def encode(
    scanlines: _Buffer, width: int, height: int, channels: int, most: int, /
) -> bytes | memoryview | None:
    """Return at most `most` coded bytes, or None if they are too few or this is no such picture."""

def decode(coded: _Buffer, width: int, height: int, channels: int, most: int, /) -> bytes:
    """Return the scanlines. It is damage if they would be longer than `most`."""
