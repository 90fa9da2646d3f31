"""The interface that every kind of storage implements.

A kind that can only be read derives from `Storage` and defines `open`. A kind that supports every
change derives from `WritableStorage`, whose abstract methods are all that it needs.
"""

import os
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from typing import IO, TYPE_CHECKING

from vlcar.errors import UsageError
from vlcar.support.events import OnNotice
from vlcar.support.paths import Name

if TYPE_CHECKING:
    from vlcar.storage.output import Output

WRITABLE_PLACES = "an archive is written to a local file, or to a URL such as s3:// or sftp://"


class Storage(ABC):
    """The location of one archive, which need not exist yet. By default it refuses every change.

    The constructor opens nothing. Methods raise vlcar's own errors, such as `FileError`, and the
    caller closes each `Output` that they return.
    """

    name: str
    """The name for messages. It is printable, and contains no credentials."""
    path: bytes | None = None
    """The file name, if there is one. Its suffix may select a format."""

    @abstractmethod
    def open(self) -> AbstractContextManager[IO[bytes]]:
        """Open the archive as a seekable file, from which any range can be read."""

    def open_sequential(self) -> AbstractContextManager[IO[bytes]]:
        """Open the archive as a file that need not be seekable, so that a pipe is not copied."""
        return self.open()

    def exists(self) -> bool:
        """Return whether mode `a` should append here, rather than create an archive."""
        return True

    def has_regular_file(self) -> bool:
        """Return whether `create` would replace content that can be read without consuming it."""
        return False

    def create(self, overwrite: bool, notice: OnNotice) -> "Output":
        """Start a new archive. Where the storage allows, it appears only when it is finished."""
        raise self._unsupported_change()

    def create_file(self, overwrite: bool, notice: OnNotice) -> "Output":
        """Do as `create` does for another program's format, which must stay in one piece."""
        return self.create(overwrite, notice)

    def in_volumes(self, size: int) -> "Storage":
        """Return the same location, for writing as a set of volumes of at most this size."""
        raise UsageError(f"{self.name}: volumes need a path or a URL that can be written")

    def as_volume_set(self) -> "Storage | None":
        """Return the volume set that is here, even if its manifest is missing or empty."""
        return None

    def for_copy(self) -> "Storage":
        """Return the same location, for a change that can simply be made again if it is lost."""
        return self

    def size(self) -> int:
        """Return the archive's size in bytes."""
        with self.open() as file:
            return file.seek(0, os.SEEK_END)

    def create_resumable(self, job: bytes, min_size: int, notice: OnNotice) -> "Output":
        """Do as `create` does, but keep a draft of `min_size` or more if the writer is killed.

        If one was kept for the same `job`, the output is readable and positioned at its end.
        """
        return self.create(False, notice)

    def wait_for_creation(self, notice: OnNotice) -> None:
        """Wait for any other writer that is known to be creating this archive."""
        return

    def remove_drafts(self, notice: OnNotice) -> None:
        """Remove the drafts that `create_resumable` has kept, and that no writer is using."""
        return

    def lock_and_append(self, notice: OnNotice) -> "Output":
        """Wait for other writers, and return a readable output positioned at the archive's end.

        Closing the output releases the lock.
        """
        raise self._unsupported_change()

    def lock_for_replacing(self, notice: OnNotice) -> "Output":
        """Lock the archive as `lock_and_append` does, but fail at once if it cannot be replaced."""
        raise self._unsupported_change()

    def replacement(self, locked: "Output") -> "Output":
        """Start a readable output that atomically replaces the locked archive when it finishes."""
        raise self._unsupported_change()

    def create_beside(self, locked: "Output", suffix: bytes) -> "Output":
        """Start a readable output under an unused name: the locked archive's, with `suffix`.

        It appears when it is finished, and is open to no one who cannot read the locked archive.
        """
        raise self._unsupported_change()

    def found_beside(self, suffix: bytes) -> list["Storage"]:
        """Return all that `create_beside` has made with this suffix, and that still exists."""
        raise self._unsupported_change()

    def _unsupported_change(self) -> UsageError:
        return UsageError(f"{self.name}: can only be read; {WRITABLE_PLACES}")


class WritableStorage(Storage):
    """Storage in which an archive can be created, appended to and replaced.

    The methods are abstract so that an incomplete kind fails at once, not midway through a change.
    """

    @abstractmethod
    def exists(self) -> bool: ...

    @abstractmethod
    def create(self, overwrite: bool, notice: OnNotice) -> "Output": ...

    @abstractmethod
    def lock_and_append(self, notice: OnNotice) -> "Output": ...

    @abstractmethod
    def replacement(self, locked: "Output") -> "Output": ...

    @abstractmethod
    def create_beside(self, locked: "Output", suffix: bytes) -> "Output": ...

    @abstractmethod
    def found_beside(self, suffix: bytes) -> list[Storage]: ...

    def has_regular_file(self) -> bool:
        # The check that keeps a plain archive from replacing an encrypted one depends on this.
        return self.exists()

    def lock_for_replacing(self, notice: OnNotice) -> "Output":
        return self.lock_and_append(notice)


Location = Name | IO[bytes] | Storage
"""What a caller may give for an archive: a path, a URL, an open binary file or a `Storage`."""
