"""A member as a seekable file."""

import io
import os
from bisect import bisect_right
from itertools import accumulate
from typing import Any

from vlcar.container.checksum import Checksum
from vlcar.errors import DamageError, FormatError, UsageError
from vlcar.member import Entry
from vlcar.reading.content import Content, about, extent_chunks, wrong_checksum


class MemberFile(io.RawIOBase):
    """Each block is checked as it is read, and the member too if it is read from start to end."""

    def __init__(self, entry: Entry, content: Content) -> None:
        self.name = os.fsdecode(entry.name)
        self._entry, self._get, self._position = entry, content.get, 0
        self._starts = [0, *accumulate(length for _, _, length in entry.extents)]
        self._checksum = Checksum()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._entry.size)[whence]
        if position < 0:
            raise UsageError("cannot seek before a member's start")
        self._position = position
        return position

    def readall(self) -> bytes:
        data = bytearray(max(0, self._entry.size - self._position))
        self.readinto(data)
        return bytes(data)

    def readinto(self, buffer: Any) -> int:
        view, done = memoryview(buffer).cast("B"), 0
        try:
            while done < len(view) and self._position < self._entry.size:
                done += self._read_extent(view[done:])
        except (DamageError, FormatError) as error:
            self._position -= done
            raise about(self._entry, error) from None
        return done

    def _read_extent(self, view: memoryview) -> int:
        at = bisect_right(self._starts, self._position) - 1
        place, start, length = self._entry.extents[at]
        skip = self._position - self._starts[at]
        length = min(length - skip, len(view))
        [chunk] = extent_chunks([(place, start + skip, length)], self._get)
        if self._checksum.size == self._position:
            self._checksum.update(chunk)
        if self._checksum.size == self._entry.size and self._checksum.value != self._entry.checksum:
            raise wrong_checksum()
        view[:length] = bytes(length) if isinstance(chunk, int) else chunk
        self._position += length
        return length
