"""A volume set in a local directory."""

import errno
import io
import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import IO

from vlcar import system
from vlcar.disk import locks
from vlcar.errors import file_error, printable
from vlcar.member import fs_bytes, fs_text
from vlcar.storage.draft_output import FILE_IN_USE, DraftOutput, resolve_target
from vlcar.storage.output import Output
from vlcar.storage.siblings import sibling_suffixes
from vlcar.storage.volumes.folder import (
    MANIFEST_DRAFT,
    VOLUME_DRAFT,
    RenamingFolder,
    draft_suffix,
    is_draft,
)
from vlcar.storage.volumes.names import MARKER, number_in
from vlcar.support.buffer import write_all
from vlcar.support.events import OnNotice
from vlcar.support.paths import open_to_read

_MAX_HELD_FILES = 1024


class LocalFolder(RenamingFolder):
    """Writers lock the manifest, or the marker while there is no manifest.

    They still follow the rules for storage without locks, since another may be writing over SFTP.
    Files are private until they are committed, and then get the manifest's permissions.
    """

    is_local = True

    def __init__(self, path: bytes, model_fd: int | None = None) -> None:
        """A new set takes its owner and permissions from `model_fd`."""
        self.name = printable(path)
        self._path = resolve_target(system.reachable(path))
        self._parent, self._file_name = os.path.split(self._path)
        self._model_fd = model_fd
        self._held: dict[str, io.FileIO] = {}
        self._inodes: set[tuple[int, int]] = set()
        self._permissions: DraftOutput | None = None
        self._locks = ExitStack()

    def read(self, suffix: str, start: int, stop: int) -> bytes:
        try:
            with ExitStack() as stack:
                file = self._held.get(suffix) or stack.enter_context(self.open(suffix))
                stop = min(stop, os.fstat(file.fileno()).st_size)
                data = b""
                while start + len(data) < stop:
                    offset = start + len(data)
                    if not (more := system.read_at(file.fileno(), stop - offset, offset)):
                        break
                    data += more
                return data
        except FileNotFoundError:
            raise
        except OSError as cause:
            raise file_error(self.name + suffix, cause) from None

    def open(self, suffix: str) -> io.FileIO:
        return open_to_read(self._path + fs_bytes(suffix))

    def size(self, suffix: str) -> int:
        return os.stat(self._path + fs_bytes(suffix)).st_size

    def sizes(self) -> dict[str, int]:
        return {suffix: status.st_size for suffix, status in self._statuses().items()}

    def _statuses(self) -> dict[str, os.stat_result]:
        found = {}
        for suffix in sibling_suffixes(self._path):
            with suppress(FileNotFoundError):
                status = system.status(self._path + suffix, None, follow=True)
                if stat.S_ISREG(status.st_mode):
                    found[fs_text(suffix)] = status
        return found

    @contextmanager
    def reading(self, suffixes: list[str]) -> Iterator[None]:
        with ExitStack() as files:
            files.callback(self._held.clear)
            for suffix in reversed(
                suffixes[-min(_MAX_HELD_FILES, system.free_descriptors() // 4) :]
            ):
                with suppress(OSError):  # which the read that needs the file reports
                    self._held[suffix] = files.enter_context(self.open(suffix))
            yield

    def inodes(self) -> set[tuple[int, int]]:
        self._inodes.clear()  # the numbers of removed files may be given to others
        with suppress(OSError):
            for suffix, status in self._statuses().items():
                if number_in(suffix) or suffix == MARKER or is_draft(suffix):
                    self._inodes.add((status.st_dev, status.st_ino))
            status = system.status(self._path, None, follow=True)
            self._inodes.add((status.st_dev, status.st_ino))
        if self._permissions:
            self._inodes.add(locks.inode(self._permissions.file.fileno()))
        return self._inodes

    def lock(self, notice: OnNotice, resources: ExitStack) -> None:
        if not self._file_name or os.path.isdir(self._path):
            raise OSError(errno.EISDIR, "is a directory; name the archive first")
        resources.callback(self._locks.close)
        while not self._try_lock(notice):
            pass
        self._permissions = DraftOutput(self._path, self.name, replace=False, old_fd=self._model_fd)
        resources.enter_context(closing(self._permissions))

    def _try_lock(self, notice: OnNotice) -> bool:
        """Lock the manifest, or else the marker. Return False if a writer has come between."""
        with suppress(FileNotFoundError):
            self._model_fd = locks.open_locked(self._path, os.O_RDWR, notice)
            self._locks.callback(locks.close_locked, self._model_fd)
            return True
        marker = self._path + fs_bytes(MARKER)
        if not os.path.exists(marker):
            with suppress(FileExistsError):
                self._create(MARKER).close()
        with suppress(FileNotFoundError):
            self._locks.callback(locks.close_locked, locks.open_locked(marker, os.O_RDWR, notice))
            if not os.path.exists(self._path):
                return True
            self._locks.close()
        return False

    def permissions(self) -> Output | None:
        return self._permissions

    def grant_access(self, suffix: str) -> None:
        with self.open(suffix) as file:
            self._grant(file)

    def _grant(self, file: IO[bytes]) -> None:
        assert self._permissions
        self._permissions.share_access(file.fileno())

    def put(self, suffix: str, data: bytes) -> None:
        if suffix == MARKER and os.path.exists(path := self._path + fs_bytes(MARKER)):
            file = io.FileIO(system.open_file(path, flags=os.O_RDWR), "r+")  # which keeps its lock
            file.truncate(0)
        else:
            file = self._create(suffix)
        with file:
            write_all(file, data)
            if is_draft(suffix, MANIFEST_DRAFT):
                self._grant(file)
            system.sync(file.fileno())

    def new_draft(self) -> IO[bytes]:
        suffix = draft_suffix(VOLUME_DRAFT)
        with self._directory() as directory:
            fd = system.open_new(self._name_with(suffix), directory, 0o600)
        self._inodes.add(locks.inode(fd))
        return _VolumeDraft(fd, self, suffix)

    def store(self, suffix: str, draft: IO[bytes], replace: bool = False) -> None:
        assert isinstance(draft, _VolumeDraft)
        system.sync(draft.fileno())
        os.close(os.dup(draft.fileno()))  # some file systems report a failed write only then
        with self._directory() as directory:
            rename = system.rename if replace else system.rename_new
            rename(self._name_with(draft.suffix), self._name_with(suffix), directory)
            if replace:
                system.sync_directory(directory)

    def rename(self, old: str, new: str) -> None:
        """Rename a manifest's draft. It is locked first, so that the set stays locked."""
        fd = locks.open_locked(self._path + fs_bytes(old), os.O_RDWR, lambda _: None)
        with self._directory() as directory, ExitStack() as new_lock:
            new_lock.callback(locks.close_locked, fd)
            names = self._name_with(old), self._name_with(new), directory
            system.sync_directory(directory)  # the volumes' names, before what lists them
            try:
                system.rename(*names)
            except OSError as cause:
                if cause.errno not in FILE_IN_USE:
                    raise
                self._locks.close()
                system.rename(*names)
            self._locks.push(new_lock.pop_all())
            self._model_fd = fd
            system.sync_directory(directory)

    def remove(self, suffix: str) -> None:
        with self._directory() as directory:
            system.remove(self._name_with(suffix), directory)

    def beside(self, suffix: str) -> "LocalFolder":
        folder = LocalFolder(self._path + fs_bytes(suffix), self._model_fd)
        folder.name = self.name + suffix
        return folder

    def _create(self, suffix: str) -> io.FileIO:
        with self._directory() as directory:
            return io.FileIO(system.open_new(self._name_with(suffix), directory, 0o600), "r+")

    def _name_with(self, suffix: str) -> bytes:
        return self._file_name + fs_bytes(suffix)

    @contextmanager
    def _directory(self) -> Iterator[int]:
        directory = system.open_directory(self._parent)
        try:
            yield directory
        finally:
            system.close_directory(directory)


class _VolumeDraft(io.FileIO):
    """A volume under a temporary name, from which the next writer can go on after a kill."""

    def __init__(self, fd: int, folder: LocalFolder, suffix: str) -> None:
        super().__init__(fd, "r+")
        self._folder = folder
        self.suffix = suffix

    def close(self) -> None:
        if not self.closed:
            super().close()
            self._folder.discard(self.suffix)
