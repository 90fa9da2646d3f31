"""Reading an archive's bytes at any offset, from any thread."""

import errno
import io
import os
import threading
from typing import IO

from vlcar.disk import system
from vlcar.errors import FileError, UsageError, file_error

_TAIL = 64 << 10


class Source:
    """A seekable file. Its end is read once and kept, since the index is usually there."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        self.name = name
        """Printable, for messages."""
        self._file = file
        self._lock = threading.Lock()
        self._positional = type(file) is io.FileIO
        self._tail = b""
        try:
            file.seek(0, os.SEEK_END)
            self.size = self._tail_start = file.tell()
        except OSError as cause:
            raise file_error(name, cause) from None
        start = max(0, self.size - _TAIL)
        try:
            self._tail, self._tail_start = self.read(start, self.size - start), start
        except FileError as error:
            if error.errno != errno.EIO:  # a bad sector is left to whoever needs it
                raise

    def read(self, offset: int, length: int) -> bytes:
        """Return `length` bytes, or fewer where the file ends."""
        if self._file.closed:
            raise UsageError(f"{self.name}: the archive is closed")
        start = offset - self._tail_start
        if not length or 0 <= start <= len(self._tail) - length:
            return self._tail[start : start + length]
        try:
            data = self._read_some(offset, length)
            while len(data) < length and (
                more := self._read_some(offset + len(data), length - len(data))
            ):
                data += more
        except OSError as cause:
            raise file_error(self.name, cause) from None
        return data

    def _read_some(self, offset: int, length: int) -> bytes:
        if self._positional:
            return system.read_at(self._file.fileno(), length, offset)
        with self._lock:
            self._file.seek(offset)
            return self._file.read(length)
