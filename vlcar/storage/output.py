"""Writing an archive's bytes, and then either making them durable or rolling them back."""

import io
import os
import stat
from contextlib import ExitStack, suppress
from typing import IO

from vlcar import system
from vlcar.disk import locks, privacy
from vlcar.errors import UsageError, file_error, printable
from vlcar.member import Entry
from vlcar.storage.parted_file import PartedFile
from vlcar.support.buffer import Buffer, write_all
from vlcar.support.events import OnNotice

_WRITEBACK_SIZE = 4 << 20


class Output:
    """A destination that is written once, from front to back, such as a pipe.

    A writer calls `write` any number of times, then `finish`, `abandon` or `suspend`, and always
    `close`. A kind of storage overrides these to publish or discard what was written.
    """

    revocable_bits = privacy.GROUP | privacy.OTHERS
    """The permissions that a private member takes away."""

    def __init__(self, file: IO[bytes], name: str, offset: int = 0) -> None:
        self.file = file
        self.name = name
        self.offset = offset
        """Where the next write goes. It may be moved only if the output is `readable`."""
        self.inodes: set[tuple[int, int]] = set()
        """The files that are this archive, which must not be added to it."""
        self.readable = False
        """Whether `file` is seekable and can be read back."""
        self.folder: str | None = None
        """The directory for large temporary files, or None for the system's default."""
        self.resources = ExitStack()
        """What `close` releases."""
        self._fd: int | None = None  # set only for a regular file
        self._revoked_bits = 0  # the permission bits that private members have ruled out
        self._privacy_notice_sent = False
        if isinstance(getattr(file, "raw", file), io.FileIO):
            if file.isatty():
                raise UsageError("an archive is not written to a terminal; redirect the output")
            if stat.S_ISREG(os.fstat(file.fileno()).st_mode):
                self._fd = file.fileno()
                self.inodes.add(locks.inode(self._fd))

    def write(self, data: Buffer) -> None:
        """Write all of `data` at `offset`, and advance the offset."""
        try:
            self._write_bytes(data)
        except OSError as cause:
            if cause.errno in system.BROKEN_PIPE and not self.readable:
                raise BrokenPipeError(*cause.args) from None
            raise file_error(self.name, cause) from None
        self.offset += len(data)

    def _write_bytes(self, data: Buffer) -> None:
        write_all(self.file, data)

    def guard_privacy(self, entry: Entry, notice: OnNotice) -> None:
        """Revoke access from users who may not read a member, before that member is written."""
        mode = privacy.effective_mode(entry)
        if mode & privacy.PUBLIC == privacy.PUBLIC:
            return
        if self._fd is None or self._revoked_bits == self.revocable_bits:
            return
        same_group = entry.gid == system.status_of(self._fd).st_gid
        bits = privacy.denied_access(mode, same_group) & self.revocable_bits & ~self._revoked_bits
        self._revoked_bits |= bits
        if bits & self._intended_mode(self._fd):
            succeeded = privacy.withhold(self._fd, bits)
            if not self._privacy_notice_sent:
                self._privacy_notice_sent = True
                reason = f"{printable(entry.name)} is private"
                notice(privacy.privacy_notice(self.name, reason, succeeded))

    def guard_decrypted(self, source: str, notice: OnNotice) -> None:
        """Make the file readable only by its owner, because its source is encrypted."""
        self.keep_private(f"{source} is encrypted", notice)

    def keep_private(self, reason: str, notice: OnNotice) -> None:
        """Make the file readable only by its owner. `reason` completes "because"."""
        self._revoked_bits = self.revocable_bits
        if self._fd is not None and self._revoked_bits & self._intended_mode(self._fd):
            succeeded = privacy.withhold(self._fd, self._revoked_bits)
            notice(privacy.privacy_notice(self.name, reason, succeeded))

    def guard_copy(self, source: IO[bytes], name: str, notice: OnNotice) -> None:
        """Make the file no more readable than another that it is made from."""
        if isinstance(source, PartedFile) and (manifest := source.open_named_file()):
            with manifest:
                self.guard_copy(manifest, name, notice)
        elif self._fd is not None:
            self._revoked_bits |= privacy.denied_by_file(source, self._fd)
            if self._revoked_bits & self._intended_mode(self._fd):
                succeeded = privacy.withhold(self._fd, self._revoked_bits)
                notice(privacy.privacy_notice(self.name, f"{name} is private", succeeded))

    def _intended_mode(self, fd: int) -> int:
        """Return the permissions that the file would have if no member were private."""
        return privacy.mode_of(fd)

    def sync(self) -> None:
        """Flush what has been written to stable storage."""
        try:
            self.file.flush()
            if self._fd is not None:
                system.sync(self._fd)
        except OSError as cause:
            raise file_error(self.name, cause) from None

    def finish(self) -> None:
        """Make the change durable and visible."""
        self.sync()
        if self._fd is not None:
            try:  # some file systems report a failed write only when a descriptor is closed
                os.close(os.dup(self._fd))
            except OSError as cause:
                raise file_error(self.name, cause) from None

    def checkpoint(self) -> None:
        """Make what has been written so far durable, and exempt it from `abandon`."""
        self.sync()

    def abandon(self) -> None:
        """Roll back what was written, where that is possible."""

    def suspend(self) -> None:
        """Leave what was written for a later writer to go on from, where that is possible."""

    def take_over_unfinished(self) -> bool:
        """Go to the end of what a killed writer has left outside the archive, if there is any.

        `truncate` must then say how much of that is kept.
        """
        return False

    def tidy(self) -> None:
        """Remove what killed writers have left outside the archive. A change does so by itself."""

    def truncate(self, offset: int) -> None:
        """Cut a `readable` output off at an offset for good, and go on writing there."""
        try:
            self.file.truncate(offset)
        except OSError as cause:
            raise file_error(self.name, cause) from None
        self.offset = offset

    def close(self) -> None:
        """Release the files and locks. A new archive that was not finished is discarded."""
        self.resources.close()


class SeekableOutput(Output):
    """A seekable file, from which the writer can read back what it has written."""

    def __init__(self, file: IO[bytes], name: str, offset: int) -> None:
        super().__init__(file, name, offset)
        self.readable = True
        self._written_back = offset  # the system has been asked to flush the bytes before this

    def _write_bytes(self, data: Buffer) -> None:
        if type(self.file) is not io.FileIO or self._fd is None:
            self.file.seek(self.offset)
            write_all(self.file, data)
            return
        done = 0
        while done < len(data):  # other threads may be reading
            done += system.write_at(self._fd, memoryview(data)[done:], self.offset + done)

    def write(self, data: Buffer) -> None:
        super().write(data)
        length = self.offset - self._written_back
        if length >= _WRITEBACK_SIZE and self._fd is not None:
            system.start_writeback(self._fd, self._written_back, length)
            self._written_back = self.offset

    def truncate(self, offset: int) -> None:
        super().truncate(offset)
        self._written_back = offset


class AppendedOutput(SeekableOutput):
    """The end of an existing archive. Rolling back truncates the file."""

    revocable_bits = privacy.OTHERS  # whether its group may read it is the owner's decision

    def __init__(self, file: IO[bytes], name: str, offset: int) -> None:
        super().__init__(file, name, offset)
        self._rollback_offset = offset

    def checkpoint(self) -> None:
        super().checkpoint()
        self._rollback_offset = self.offset

    def truncate(self, offset: int) -> None:
        super().truncate(offset)
        self._rollback_offset = offset

    def abandon(self) -> None:
        with suppress(OSError):  # the next writer skips an unfinished write that remains
            if self.file.seek(0, os.SEEK_END) > self._rollback_offset:
                self.file.truncate(self._rollback_offset)
