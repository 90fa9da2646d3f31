"""Columns of numbers and strings, laid out so that no row costs Python a step."""

import sys
from array import array
from collections.abc import Iterable, Sequence

from vlcar.errors import DamageError


def pack_numbers(values: Iterable[int], signed: bool = False) -> bytes:
    """Return a mask byte, then each byte plane of the 64-bit values that is not all zero."""
    numbers = array("q" if signed else "Q", values)
    if sys.byteorder == "big":
        numbers.byteswap()
    raw, zeros = numbers.tobytes(), bytes(len(numbers))
    if raw == zeros * 8:
        return b"\0"
    planes = {bit: plane for bit in range(8) if (plane := raw[bit::8]) != zeros}
    return bytes([sum(1 << bit for bit in planes)]) + b"".join(planes.values())


def pack_strings(values: Sequence[bytes]) -> bytes:
    """Return the strings, each followed by a NUL."""
    return b"\0".join(values) + b"\0" if values else b""


class Columns:
    """Reads the columns of a buffer, one after another."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    def take(self, length: int) -> bytes:
        self._at += length
        if self._at > len(self._data):
            raise DamageError("a column is cut short")
        return self._data[self._at - length : self._at]

    def numbers(self, count: int, signed: bool = False) -> "array[int]":
        mask = self.take(1)[0]
        raw = bytearray(8 * count)
        for bit in range(8):
            if mask >> bit & 1:
                raw[bit::8] = self.take(count)
        numbers = array("q" if signed else "Q", raw)
        if sys.byteorder == "big":
            numbers.byteswap()
        return numbers

    def last_strings(self, count: int) -> list[bytes]:
        """Return the strings that fill the rest of the buffer."""
        strings = self._data[self._at :].split(b"\0", count)
        if len(strings) <= count or strings.pop():
            raise DamageError("it has the wrong number of strings")
        return strings
