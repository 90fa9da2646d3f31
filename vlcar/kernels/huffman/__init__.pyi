from typing import overload

_Buffer = bytes | bytearray | memoryview

@overload
def encode_serial(data: _Buffer, shannon_fano: bool, /) -> bytes:
    """Return the serial body for Huffman's code, or for the Shannon-Fano code."""

@overload
def encode_serial(data: _Buffer, shannon_fano: bool, most: int, /) -> bytes | None:
    """The same, or None if it would have more than `most` bytes."""

def encode_lanes(data: _Buffer, level: int, /) -> memoryview:
    """Return the lanes body for 4096 bytes or more."""

def decode(body: _Buffer, size: int, lanes: bool, codec: str, /) -> bytes:
    """Return the block, or raise a DamageError that names `codec`."""

def decode_into(body: _Buffer, room: memoryview, lanes: bool, codec: str, /) -> None:
    """The same for a block that fills `room`."""

def dissect(
    body: _Buffer, size: int, lanes: bool, codec: str, /
) -> list[tuple[bytes, int, int, int]]:
    """Return for each table its 256 lengths, its bits, its words' bits and the bytes coded."""
