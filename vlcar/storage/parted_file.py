"""A file whose bytes lie in several others, any of which may be missing or wrong."""

from collections.abc import Callable
from typing import IO

from vlcar.disk.locks import inode_of
from vlcar.errors import DamageError, Error, printable
from vlcar.storage.sized_file import SizedFile

OnFault = Callable[[DamageError], None]


class TransferError(Error):
    """The archive can no longer be fetched. Unlike a FileError, this ends the whole job."""


def changed_error(name: str) -> TransferError:
    """Return the error for an archive that was modified between two reads."""
    return TransferError(f"{printable(name)}: changed while it was being read; try again")


class PartedFile(SizedFile):
    """A seekable, read-only file. A *fault* is an error that names a part which is wrong."""

    is_local = False
    """Whether a short read costs little."""
    last_part_start = 0
    version: object = None
    """A value that changes with the file."""

    def read_at(self, offset: int, length: int, on_fault: OnFault | None = None) -> bytes:
        """Return a range, from any thread. A faulty part is raised, unless there is `on_fault`.

        With that, the part is read as it is found, and with zeros for what it lacks.
        """
        raise NotImplementedError

    def faults(self) -> list[DamageError]:
        """Return the faults that are known so far."""
        return []

    def faults_in(self, offset: int, length: int) -> list[DamageError]:
        """Return the known faults of the parts that hold a range."""
        return []

    def diagnose(self, offset: int, length: int) -> list[DamageError]:
        """Do as `faults_in` does, but first check every byte of those parts."""
        return []

    def inodes(self) -> set[tuple[int, int]]:
        """Return the files on this machine's disks that it consists of."""
        return set()

    def open_named_file(self) -> IO[bytes] | None:
        """Open the local file whose permissions stand for all parts, if there is one."""
        return None

    def read(self, size: int | None = -1) -> bytes:
        data = self.read_at(self._position, self.size if size is None or size < 0 else size)
        self._position += len(data)
        return data


def inodes_of(file: object) -> set[tuple[int, int]]:
    """Return the device and inode numbers of the local files behind a file object."""
    if isinstance(file, PartedFile):
        return file.inodes()
    return {inode} if (inode := inode_of(file)) else set()
