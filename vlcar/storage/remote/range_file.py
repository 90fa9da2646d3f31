"""A remote file as a seekable file object, and the errors of reading one."""

import io
import os
from collections.abc import Callable
from typing import Any

from vlcar.errors import printable
from vlcar.redaction import without_parts_of
from vlcar.storage.parted_file import changed_error
from vlcar.storage.range_reader import SNIFF_SIZE


class RangeFile(io.RawIOBase):
    """A read-only file for which each read fetches one byte range.

    `fetch(start, stop)` may return only the start of the range. If it returns nothing, the file is
    taken to have changed.
    """

    def __init__(
        self, name: str, size: int, version: object, fetch: Callable[[int, int], bytes]
    ) -> None:
        self.name = name
        self.size = size
        self._fetch = fetch
        self._position = 0
        self._start = b""
        self.version = version
        """A value that changes with the file, such as its ETag. None if the server gives none."""

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self.size}
        position = origins[whence] + offset
        if position < 0:
            raise OSError("cannot seek before the start")
        self._position = position
        return position

    def read(self, size: int | None = -1) -> bytes:
        stop = self.size if size is None or size < 0 else min(self.size, self._position + size)
        parts = []
        if self._position < stop <= SNIFF_SIZE:  # which several layers look at in turn
            self._start = self._start or self._fetch(0, min(self.size, SNIFF_SIZE))
            parts.append(self._start[self._position : stop])
            self._position += len(parts[0])
        while self._position < stop:
            if not (part := self._fetch(self._position, stop)):
                raise changed_error(self.name)
            parts.append(part)
            self._position += len(part)
        return b"".join(parts)

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        data = self.read(len(view))
        view[: len(data)] = data
        return len(data)


def error_text(cause: BaseException, url: str = "") -> str:
    """Return another library's error as one line, without the secrets of the `url` it is about."""
    text = without_parts_of(url, str(cause))
    return printable(" ".join(text.split())[:300]) or type(cause).__name__
