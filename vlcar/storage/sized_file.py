"""The base of the read-only file objects that have no descriptor, and keep their own position."""

import io
import os
from typing import Any


class SizedFile(io.RawIOBase):
    """A seekable file of a known size. A subclass defines `read`, which advances `_position`."""

    def __init__(self, name: str, size: int) -> None:
        self.name = name
        self.size = size
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self.size}
        if (position := origins[whence] + offset) < 0:
            raise OSError("cannot seek before the start")
        self._position = position
        return position

    def read(self, size: int | None = -1) -> bytes:
        raise NotImplementedError

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        data = self.read(len(view))
        view[: len(data)] = data
        return len(data)
