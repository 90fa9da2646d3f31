"""Writing a new local archive so that it appears under its name whole, or not at all."""

import errno
import io
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress

from vlcar import system
from vlcar.disk import locks, privacy
from vlcar.disk.draft import Draft
from vlcar.errors import FileError, file_error
from vlcar.member import fs_text
from vlcar.storage.output import SeekableOutput

FILE_IN_USE = (errno.EACCES, errno.EBUSY, errno.EPERM, errno.ETXTBSY)
"""The errors with which SMB refuses to rename over a file that is open."""


class DraftOutput(SeekableOutput):
    """A new archive in a temporary file, which gets its name when it is finished."""

    def __init__(
        self,
        path: bytes,
        name: str,
        *,
        replace: bool,
        old_fd: int | None,
        close_old: Callable[[], None] | None = None,
    ) -> None:
        """Create the temporary file in the directory of `path`.

        `old_fd` is the file that the archive replaces or copies, whose owner and permissions it
        takes. `close_old` closes that file, for file systems that cannot rename over an open one.
        """
        folder, self._file_name = os.path.split(resolve_target(system.reachable(path)))
        self._replace = replace
        self._close_old = close_old
        with ExitStack() as resources:
            self._directory = system.open_directory(folder)
            resources.callback(system.close_directory, self._directory)
            self._draft = Draft(self._directory, 0o666 if old_fd is None else 0o600)
            resources.callback(self._draft.close)
            super().__init__(io.FileIO(self._draft.fd, "r+", closefd=False), name, 0)
            self.folder = fs_text(folder)
            if old_fd is not None:
                self.inodes.add(locks.inode(old_fd))
                system.copy_access(old_fd, self._draft.fd)
            self._mode = privacy.mode_of(self._draft.fd)
            # A draft that has a temporary name could be opened before a private member is
            # added, so it is restricted from the start and gets its final mode in `finish`.
            has_name = bool(os.fstat(self._draft.fd).st_nlink)
            self._restricted_early = has_name and privacy.withhold(
                self._draft.fd, self.revocable_bits
            )
            self.resources = resources.pop_all()

    def _intended_mode(self, fd: int) -> int:
        return self._mode

    def share_access(self, fd: int) -> None:
        """Give another file the owner and permissions that this one would be published with."""
        system.copy_access(self._draft.fd, fd)
        if self._restricted_early:
            with suppress(OSError):  # the file then stays as private as it was created
                system.set_mode(fd, None, self._mode & ~self._revoked_bits)

    def finish(self) -> None:
        try:
            if self._restricted_early and self._mode != privacy.mode_of(self._draft.fd):
                system.set_mode(self._draft.fd, None, self._mode & ~self._revoked_bits)
            super().finish()
            if self._replace:
                self._replace_old_file()
            else:
                self._draft.publish(self._file_name)
            system.sync_directory(self._directory)
        except FileExistsError:
            raise already_exists(self.name) from None
        except OSError as cause:
            raise file_error(self.name, cause) from None

    def _replace_old_file(self) -> None:
        """Rename the draft over the old file, which stays open and locked where possible."""
        temporary_name = b".vlcar-%s.part" % os.urandom(8).hex().encode()
        try:
            self._draft.publish(temporary_name)
            try:
                system.rename(temporary_name, self._file_name, self._directory)
            except OSError as cause:
                if cause.errno not in FILE_IN_USE or not self._close_old:
                    raise
                self._close_old()
                system.rename(temporary_name, self._file_name, self._directory)
        except BaseException:
            with suppress(OSError):
                system.remove(temporary_name, self._directory)
            raise


def resolve_target(path: bytes) -> bytes:
    """Return an absolute path to the file itself, so that a symlink is not replaced."""
    if os.path.islink(path):
        return os.path.realpath(path)
    return path if os.path.isabs(path) else os.path.join(os.getcwdb(), path)


def already_exists(name: str) -> FileError:
    """Return the error for a target that exists and may not be overwritten."""
    return FileError(f"{name}: already exists; use --force to replace it", errno.EEXIST)
