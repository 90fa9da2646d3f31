"""The output of a dry run, which leaves the storage untouched.

A dry run takes the same steps as a real change, but stores no content. The index pages that it
writes and reads back stay in memory, as if they followed the archive's last commit.
"""

import errno
import io
import os
from collections.abc import Callable
from contextlib import suppress
from typing import IO, TYPE_CHECKING, cast

from vlcar import system
from vlcar.errors import file_error
from vlcar.member import StoredContent
from vlcar.storage.draft_output import already_exists
from vlcar.storage.interface import Storage
from vlcar.storage.output import Output
from vlcar.storage.parted_file import inodes_of
from vlcar.storage.resumable_draft import kept_drafts
from vlcar.support.buffer import Buffer

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

    from vlcar.reading.snapshot import Snapshot


class DryRunOutput(Output):
    """Reads as the archive `old`, if there is one, followed by what has been written."""

    def __init__(self, storage: Storage, old: "Snapshot | None" = None) -> None:
        self._extended = _ExtendedArchive(old)
        end = old.commit.end if old else 0
        super().__init__(cast(IO[bytes], self._extended), storage.name, end)
        self.readable = True
        if storage.path:
            with suppress(OSError):
                status = system.status(system.reachable(storage.path), None, follow=True)
                self.inodes.add((status.st_dev, status.st_ino))
        if old:
            self.inodes |= inodes_of(old.file)
        elif storage.path:
            self.inodes |= {(found.st_dev, found.st_ino) for _, found in kept_drafts(storage.path)}

    def _write_bytes(self, data: Buffer) -> None:
        self._extended.appended += data


class _ExtendedArchive(io.RawIOBase):
    """A seekable file that joins an archive and some bytes in memory."""

    def __init__(self, old: "Snapshot | None") -> None:
        self._read_old: Callable[[int, int], Buffer] | None = old.log.source.read if old else None
        self._old_size = old.commit.end if old else 0
        self._position = 0
        self.appended = bytearray()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        end = self._old_size + len(self.appended)
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: end}
        self._position = origins[whence] + offset
        return self._position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        past_old = self._position - self._old_size
        if self._read_old and past_old < 0:
            data = self._read_old(self._position, min(len(view), -past_old))
        else:
            data = self.appended[past_old : past_old + len(view)]
        view[: len(data)] = data
        self._position += len(data)
        return len(data)


def check_creatable(storage: Storage, overwrite: bool) -> None:
    """Raise the error that creating an archive would, as far as that shows without trying."""
    if not overwrite and storage.has_regular_file():
        raise already_exists(storage.name)
    if not storage.path or "://" in storage.name:
        return
    path = system.reachable(storage.path)
    if not os.path.basename(path) or os.path.isdir(path):
        raise file_error(path, OSError(errno.EISDIR, "is a directory; name the archive first"))
    if not os.path.isdir(os.path.dirname(path) or b"."):
        raise file_error(path, OSError(errno.ENOENT, os.strerror(errno.ENOENT)))


def unread_content(size: int) -> StoredContent:
    """Return what stands for content that a dry run has not read: a hole of its size."""
    return StoredContent(size, extents=[(None, 0, size)] if size else ())
