"""The lock that lets one writer at a time change an archive. Readers take none."""

import errno
import io
import os
import threading

from vlcar import system
from vlcar.errors import FileError, printable
from vlcar.support.events import OnNotice

_NO_LOCKS = (errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL)

_holders: dict[tuple[int, int], int] = {}  # by inode, the thread of this process that locked it


def open_locked(path: bytes, flags: int, notice: OnNotice) -> int:
    """Open and lock the file that has this name once every other writer is done."""
    while True:
        fd = system.open_file(path, flags=flags)
        try:
            _lock(fd, printable(path), notice)
            # The writer that we waited for may have replaced the file. Then lock the new one.
            if os.path.samestat(os.fstat(fd), system.status(path, None, follow=True)):
                note_holder(fd)
                return fd
        except BaseException:
            os.close(fd)
            raise
        os.close(fd)


def note_holder(fd: int) -> None:
    """Note that this thread has locked a file, so that it never waits for itself."""
    _holders[inode(fd)] = threading.get_ident()


def release(fd: int) -> None:
    """Unlock a file. Closing it is not enough if a child has been forked."""
    _holders.pop(inode(fd), None)
    system.unlock(fd)


def close_locked(fd: int) -> None:
    """Unlock and close a descriptor from `open_locked`."""
    try:
        release(fd)
    finally:
        os.close(fd)


def is_being_written(fd: int) -> bool:
    """Say whether a writer has the lock on this file."""
    try:
        system.lock(fd, shared=True)
        system.unlock(fd)
    except OSError as cause:
        return isinstance(cause, BlockingIOError)
    return False


def inode(fd: int) -> tuple[int, int]:
    """Return the device and inode numbers that identify an open file."""
    status = os.fstat(fd)
    return status.st_dev, status.st_ino


def inode_of(file: object) -> tuple[int, int] | None:
    """Return the `inode` of a file object, or None if it is not a file on a disk."""
    raw = getattr(file, "raw", file)
    return inode(raw.fileno()) if isinstance(raw, io.FileIO) else None


def _lock(fd: int, name: str, notice: OnNotice) -> None:
    """Take the lock, waiting for any other writer, unless that is this very thread."""
    try:
        system.lock(fd)
    except BlockingIOError:
        if _holders.get(inode(fd)) == threading.get_ident():
            raise FileError(f"{name}: is already open for writing", errno.EBUSY) from None
        notice(f"{name}: waiting for another writer to finish")
        system.lock(fd, wait=True)
    except OSError as cause:
        if cause.errno not in _NO_LOCKS:
            raise
        raise FileError(
            f"{name}: cannot be locked against other writers, because its file system does not "
            f"support flock ({cause.strerror}); mount that with locking, or change the archive "
            "on another and copy it there",
            cause.errno,
        ) from None
