"""The layouts that header parsers return, and the reader through which they see a file."""

import struct
from typing import Any, NamedTuple

from vlcar.support.buffer import Buffer, ReadAt

MAX_WIDTH = 1 << 18
MAX_CHANNELS = {"image": 4, "audio": 65535}
MAX_DEPTH = {"image": 2, "audio": 3}


class SampleFormat(NamedTuple):
    """How samples lie in a row. A row of sound has one sample of each channel."""

    channels: int
    depth: int
    """Bytes in a sample."""
    big_endian: bool = False
    signed: bool = False
    width: int = 1
    padding: int = 0
    """Bytes after each row."""

    @property
    def stride(self) -> int:
        """The bytes from the start of one row to the next."""
        return self.width * self.channels * self.depth + self.padding


class Layout(NamedTuple):
    """Where a picture or sound file has its raw samples, and in what format."""

    codec: str
    """The codec that can predict them: "image" or "audio"."""
    form: SampleFormat
    spans: tuple[tuple[int, int], ...]
    """The start and end in the file of each run of rows, in order. They may pass its end."""


class Dialect(NamedTuple):
    """How a table is written."""

    number: int
    """1 for JSON, 2 for Arrow, 3 for a log, 4 for a dump, or else the byte between the fields."""


class HeaderReader:
    """Reads a file's header from its first bytes, and through `read_at` where those end."""

    def __init__(self, head: bytes, size: int, read_at: ReadAt | None) -> None:
        self.head = head
        self.size = size
        self._read_at = read_at
        self._start = 0
        self._window = head

    def read(self, offset: int, length: int) -> bytes:
        """Return up to `length` bytes."""
        is_buffered = self._start <= offset and offset + length <= self._start + len(self._window)
        if not is_buffered and self._read_at and offset < self.size:
            self._start = offset
            self._window = bytes(self._read_at(offset, min(max(length, 8192), self.size - offset)))
        skip = offset - self._start
        return self._window[skip : skip + length] if skip >= 0 else b""

    def unpack(self, fields: str, offset: int) -> tuple[Any, ...]:
        """Unpack a `struct` format at an offset. Raise struct.error if the file ends too soon."""
        return struct.unpack(fields, self.read(offset, struct.calcsize(fields)))


def reader_of(data: Buffer) -> ReadAt:
    """Return a `read_at` function for a file that is in memory."""
    return lambda offset, length: data[offset : offset + length]


def picture(form: SampleFormat, start: int, rows: int) -> Layout:
    """Return the layout of a picture whose rows follow each other from `start`."""
    return Layout("image", form, ((start, start + rows * form.stride),))
