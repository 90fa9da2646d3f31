"""Lossless recompression of JPEG files. `model.h` and `quick/model.h` describe the methods."""

_Buffer = bytes | bytearray | memoryview

def pack(data: _Buffer, quick: bool, /) -> tuple[bytes, bytes, int] | None:
    """Return the header, the coded picture and the number of bytes taken, or None to decline."""

def unpack(header: _Buffer, coded: _Buffer, size: int, quick: bool, /) -> bytes:
    """Return the `size` bytes that `pack` took, or raise DamageError."""

def tables(data: _Buffer, /) -> list[tuple[int, int, bytes, bytes]]:
    """Return each table's scan, its slot, its 256 lengths, and its 256 counts as native words."""
