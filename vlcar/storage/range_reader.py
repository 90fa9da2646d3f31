"""Reading an archive's bytes at any offset, from any thread."""

import errno
import io
import os
import threading
from typing import IO

from vlcar import system
from vlcar.errors import DamageError, FileError, UsageError, file_error
from vlcar.storage.parted_file import OnFault, PartedFile
from vlcar.support.buffer import ReadAt

SECTOR = 4096
SNIFF_SIZE = 512
"""The number of bytes at a file's start that identify its format."""
TAIL_SIZE = 64 << 10
"""The number of bytes at the file's end that are cached."""
_MAX_READ_AHEAD = 1 << 20


class RangeReader:
    """Reads ranges of a seekable file. It caches the end, where the index usually is."""

    def __init__(
        self,
        file: IO[bytes],
        name: str,
        on_fault: OnFault | None = None,
        tail_size: int = TAIL_SIZE,
    ) -> None:
        """A faulty volume is raised. With `on_fault`, it is reported once, and read as found."""
        self.name = name
        """Printable, for messages."""
        self._file = file
        self._lock = threading.Lock()
        self.is_positional = type(file) is io.FileIO or isinstance(file, PartedFile)
        """Whether reading leaves the file's position alone, so that it may go on beside a write."""
        self._parted = file if isinstance(file, PartedFile) else None
        self._on_fault = on_fault
        self._reported: set[DamageError] = set()
        self._tail = b""
        try:
            file.seek(0, os.SEEK_END)
            self.size = file.tell()
        except OSError as cause:
            raise file_error(name, cause) from None
        self._tail_start = max(0, self.size - tail_size)
        if self._parted:
            self._tail_start = max(self._tail_start, self._parted.last_part_start)
            for fault in self._parted.faults():
                self._report(fault)
        try:
            self._tail = self.read(self._tail_start, self.size - self._tail_start)
        except FileError as error:
            if error.errno != errno.EIO:  # a bad sector is reported by the read that needs it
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
            while len(data) < length:
                more = self._read_some(offset + len(data), length - len(data))
                if not more:
                    break
                data += more
        except OSError as cause:
            raise file_error(self.name, cause) from None
        return data

    def read_with_holes(self, offset: int, length: int) -> bytes:
        """Read a range, with zeros for unreadable sectors. Checksums then show what is lost."""
        try:
            return self.read(offset, length)
        except FileError as error:
            if error.errno != errno.EIO:
                raise
        # Bisect at sector boundaries until each bad sector is isolated.
        stop = min(offset + length, self.size)
        middle = max((offset + stop) // 2 // SECTOR, offset // SECTOR + 1) * SECTOR
        if middle >= stop:
            return bytes(max(0, stop - offset))
        first = self.read_with_holes(offset, middle - offset)
        return first + self.read_with_holes(middle, stop - middle)

    def reader(self) -> ReadAt:
        """Return a `read` for one thread that makes many short reads.

        Unless the file is local, it reads ahead, because each read may cost a request.
        """
        is_local = self._parted.is_local if self._parted else self.is_positional
        return self.read if is_local else _ReadAhead(self).read

    def known_faults(self, start: int = 0) -> list[DamageError]:
        """Return the faults that have shown in the volumes from an offset on."""
        return self._parted.faults_in(start, self.size) if self._parted else []

    def diagnose(self, offset: int, length: int) -> list[DamageError]:
        """Check the volumes that hold a damaged range, and return what is wrong with them."""
        faults = self._parted.diagnose(offset, length) if self._parted else []
        for fault in faults:
            self._report(fault)
        return faults

    def _report(self, fault: DamageError) -> None:
        with self._lock:
            is_new = fault not in self._reported
            self._reported.add(fault)
        if is_new and self._on_fault:
            self._on_fault(fault)

    def _read_some(self, offset: int, length: int) -> bytes:
        if self._parted:
            return self._parted.read_at(offset, length, self._report if self._on_fault else None)
        if self.is_positional:
            return system.read_at(self._file.fileno(), length, offset)
        with self._lock:
            self._file.seek(offset)
            return self._file.read(length)


class _ReadAhead:
    """A read buffer that doubles in size for as long as the reads are sequential."""

    def __init__(self, source: RangeReader) -> None:
        self._source = source
        self._start = 0
        self._buffer = b""

    def read(self, offset: int, length: int) -> bytes:
        position = offset - self._start
        if 0 <= position <= len(self._buffer) - length:
            return self._buffer[position : position + length]
        if length >= _MAX_READ_AHEAD // 4:
            return self._source.read(offset, length)
        is_sequential = 0 <= position <= len(self._buffer)
        extra = min(2 * len(self._buffer), _MAX_READ_AHEAD) if is_sequential else 0
        try:
            self._buffer = self._source.read(offset, length + extra)
        except FileError as error:
            if error.errno != errno.EIO or not extra:
                raise
            self._buffer = b""  # the bad sector may lie beyond the range that was asked for
            return self.read(offset, length)
        self._start = offset
        return self._buffer[:length]
