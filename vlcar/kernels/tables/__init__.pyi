"""CSV, JSON, Arrow data, logs and dumps to columns and back. `tables.h` describes the method."""

from array import array

_Buffer = bytes | bytearray | memoryview

def sniff(head: bytes, /) -> int:
    """Return the dialect of a file that starts so: 0 for no table, 1 for JSON, 2 for Arrow, 3 for a
    log, 4 for an SQL dump, or else the byte between its fields."""

def sniff_within(data: _Buffer, /) -> int:
    """Return the dialect of a log or a dump if much of a block is one, and else 0."""

def far_repeats(data: _Buffer, /) -> int:
    """Return about what percentage of the rows were last seen more than 32 KiB before them."""

def split(data: _Buffer, pieces: array[int], modelled: bool, /) -> list[bytes]:
    """Return the parts: the plan, text, short streams, modelled streams, then long streams.

    `pieces` is of type "I", and has for each its offset, length, dialect, and whether it continues
    a file. There are no parts if the columns would pass the format's limits.
    """

def join(parts: list[_Buffer], size: int, /) -> bytes:
    """Return the block, or raise DamageError."""
