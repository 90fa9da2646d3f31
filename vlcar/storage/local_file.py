"""An archive in a local file."""

import errno
import io
import os
import re
import stat
from contextlib import AbstractContextManager, ExitStack, suppress
from itertools import chain, count
from typing import IO

from vlcar import system
from vlcar.disk import locks
from vlcar.errors import UsageError, file_error, printable
from vlcar.storage.draft_output import DraftOutput, already_exists
from vlcar.storage.interface import Storage, WritableStorage
from vlcar.storage.output import AppendedOutput, Output
from vlcar.storage.siblings import sibling_suffixes
from vlcar.storage.volumes.names import MARKER
from vlcar.support.events import OnNotice
from vlcar.support.paths import Name, open_to_read, path_bytes

_MAX_STEM_LENGTH = 230  # leaves a suffix and a number within the 255 bytes of a file name


class LocalFile(WritableStorage):
    """A path in the file system. Writers lock the file, and replace it by renaming."""

    path: bytes

    def __init__(self, path: Name) -> None:
        self.path = path_bytes(path)
        self.name = printable(self.path)

    def open(self) -> AbstractContextManager[IO[bytes]]:
        try:
            return open_to_read(self.path)
        except OSError as cause:
            if isinstance(cause, FileNotFoundError):
                from vlcar.storage.volumes.volume_set import LocalVolumeSet

                return LocalVolumeSet(self.path).open()  # which says if only a manifest is lost
            raise file_error(self.path, cause) from None

    def exists(self) -> bool:
        return os.path.exists(system.reachable(self.path))

    def has_regular_file(self) -> bool:
        return os.path.isfile(system.reachable(self.path))

    def create(self, overwrite: bool, notice: OnNotice) -> Output:
        path = system.reachable(self.path)
        try:
            with ExitStack() as resources:
                if not os.path.basename(path) or os.path.isdir(path):
                    raise OSError(errno.EISDIR, "is a directory; name the archive first")
                if self.exists() and not self.has_regular_file():
                    output = self._write_in_place(path, overwrite, resources)
                else:
                    output = self._start_draft(path, overwrite, notice, resources)
                output.resources.push(resources.pop_all())
                return output
        except OSError as cause:
            raise file_error(self.path, cause) from None

    def in_volumes(self, size: int) -> Storage:
        from vlcar.storage.volumes.volume_set import LocalVolumeSet

        if self.exists() and not (self.has_regular_file() or os.path.isdir(self.path)):
            return super().in_volumes(size)
        return LocalVolumeSet(self.path).in_volumes(size)

    def as_volume_set(self) -> Storage | None:
        from vlcar.storage.volumes.volume_set import LocalVolumeSet, has_orphans

        if self.exists() and not (self.has_regular_file() and not self.size()):
            return None
        volume_set = LocalVolumeSet(self.path)
        return volume_set if has_orphans(volume_set.folder()) else None

    def create_resumable(self, job: bytes, min_size: int, notice: OnNotice) -> Output:
        from vlcar.storage.resumable_draft import ResumableDraft

        path = system.reachable(self.path)
        if not os.path.basename(path) or os.path.lexists(path):
            return self.create(False, notice)  # which says what is wrong
        try:
            return ResumableDraft(path, self.name, job, min_size)
        except OSError as cause:
            raise file_error(self.path, cause) from None

    def wait_for_creation(self, notice: OnNotice) -> None:
        from vlcar.storage.resumable_draft import wait_for_drafts

        wait_for_drafts(self.path, notice)

    def remove_drafts(self, notice: OnNotice) -> None:
        from vlcar.storage.resumable_draft import remove_drafts

        remove_drafts(self.path, notice)
        if os.path.isfile(system.reachable(self.path + MARKER.encode())):
            notice(
                f"{self.name}{MARKER} and the numbered files after it are volumes of a run that "
                "has not finished, and still hold what it stored; delete them unless it is running"
            )

    def _write_in_place(self, path: bytes, overwrite: bool, resources: ExitStack) -> Output:
        """Open a device or a named pipe. Of these, only a block device has content to lose."""
        if not overwrite and stat.S_ISBLK(os.stat(path).st_mode):
            raise already_exists(self.name)
        return Output(resources.enter_context(io.FileIO(path, "w")), self.name)

    def _start_draft(
        self, path: bytes, overwrite: bool, notice: OnNotice, resources: ExitStack
    ) -> Output:
        """Start a new regular file, and keep any file that it will replace locked meanwhile."""
        if os.path.lexists(path) and not overwrite:
            raise already_exists(self.name)
        old_file = resources.enter_context(ExitStack())
        old_fd = None
        with suppress(FileNotFoundError):
            old_fd = locks.open_locked(path, os.O_RDWR, notice)
            old_file.callback(locks.close_locked, old_fd)
        return DraftOutput(
            path, self.name, replace=overwrite, old_fd=old_fd, close_old=old_file.close
        )

    def lock_and_append(self, notice: OnNotice) -> Output:
        try:
            fd = locks.open_locked(self.path, os.O_RDWR, notice)
        except OSError as cause:
            raise file_error(self.path, cause) from None
        with ExitStack() as resources:
            resources.callback(locks.close_locked, fd)
            status = os.fstat(fd)
            if not stat.S_ISREG(status.st_mode):
                raise UsageError(f"{self.name}: only an archive in a regular file can be changed")
            if status.st_nlink > 1:
                from vlcar.storage.resumable_draft import remove_draft_name

                remove_draft_name(self.path, status)
            output = AppendedOutput(io.FileIO(fd, "r+", closefd=False), self.name, status.st_size)
            output.resources = resources.pop_all()
            return output

    def replacement(self, locked: Output) -> Output:
        try:
            return DraftOutput(
                self.path,
                self.name,
                replace=True,
                old_fd=locked.file.fileno(),
                close_old=locked.close,
            )
        except OSError as cause:
            raise file_error(self.path, cause) from None

    def create_beside(self, locked: Output, suffix: bytes) -> Output:
        stem = self._path_with(suffix)
        paths = chain([stem], (stem + b".%d" % number for number in count(2)))
        path = next(path for path in paths if not os.path.lexists(system.reachable(path)))
        try:
            return DraftOutput(path, printable(path), replace=False, old_fd=locked.file.fileno())
        except OSError as cause:
            raise file_error(path, cause) from None

    def found_beside(self, suffix: bytes) -> list[Storage]:
        stem = self._path_with(b"")
        try:
            suffixes = sibling_suffixes(stem)
        except OSError as cause:
            raise file_error(os.path.dirname(stem) or b".", cause) from None
        numbered = re.compile(re.escape(suffix) + rb"(\.[0-9]{1,5})?")
        found = (LocalFile(stem + one) for one in suffixes if numbered.fullmatch(one))
        return [file for file in found if file.has_regular_file()]

    def _path_with(self, suffix: bytes) -> bytes:
        """Return the path with a suffix. For a symlink, that is beside the file it leads to."""
        real = os.path.realpath(self.path) if os.path.islink(self.path) else self.path
        folder, base = os.path.split(real)
        return os.path.join(folder, base[:_MAX_STEM_LENGTH] + suffix)
