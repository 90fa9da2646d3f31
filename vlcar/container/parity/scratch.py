"""Room for bytes that are made in one order and needed in another."""

import os
from typing import IO

from vlcar.support.buffer import Buffer

Folder = str | os.PathLike[str] | None
"""Where a temporary file may go; None leaves that to the system."""


class Scratch:
    """Memory up to a limit, and beyond it a temporary file without a name."""

    def __init__(self, limit: float, folder: Folder = None) -> None:
        self.size = 0
        self._limit, self._folder = limit, folder
        self._memory = bytearray()
        self._file: IO[bytes] | None = None

    def write(self, offset: int, data: Buffer) -> None:
        self.size = max(self.size, offset + len(data))
        if not self._file and self.size > self._limit:
            import tempfile  # slow to import, and seldom needed

            self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            self._file.write(self._memory)
            self._memory = bytearray()
        if self._file:
            self._file.seek(offset)
            self._file.write(data)
        else:
            self._memory += bytes(max(0, offset - len(self._memory)))
            # Assigning to a slice of the bytearray itself would copy the data twice.
            inside, view = min(len(data), len(self._memory) - offset), memoryview(data)
            memoryview(self._memory)[offset : offset + inside] = view[:inside]
            self._memory += view[inside:]

    def read(self, offset: int, length: int) -> bytes:
        if not self._file:
            return bytes(memoryview(self._memory)[offset : offset + length])
        self._file.seek(offset)
        return self._file.read(length)

    def clear(self) -> None:
        file, self._file, self._memory, self.size = self._file, None, bytearray(), 0
        if file:
            file.close()
