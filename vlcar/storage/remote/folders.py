"""A volume set on any storage that fsspec can reach."""

import errno
import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import copy
from typing import IO, Any, Self

from vlcar.errors import Error, FileError, printable
from vlcar.redaction import without_secrets
from vlcar.storage.parted_file import TransferError
from vlcar.storage.remote.range_file import error_text
from vlcar.storage.volumes.folder import Folder, NamedFile, RenamingFolder


class RemoteFolder(Folder):
    """The part that all remote folders share: a path, and errors that show no secret."""

    def __init__(self, path: str, url: str) -> None:
        self.path = path
        self.url = url
        self.name = printable(without_secrets(url))

    def beside(self, suffix: str) -> Self:
        other = copy(self)
        other.path += suffix
        other.name += suffix
        return other

    @contextmanager
    def translating_errors(self) -> Iterator[None]:
        """Keep the errors that a set's rules depend on. Any other ends the whole job."""
        try:
            yield
        except Error:
            raise
        except Exception as cause:  # each storage library has errors of its own
            raise self.translated(cause) from None

    def translated(self, cause: Exception) -> Exception:
        for kind, number in ((FileNotFoundError, errno.ENOENT), (FileExistsError, errno.EEXIST)):
            if isinstance(cause, kind):
                return OSError(number, os.strerror(number))
        message = f"{self.name}: {error_text(cause, self.url)}"
        if isinstance(cause, PermissionError):
            return FileError(message, errno.EACCES)
        return TransferError(message)


class FsspecFolder(RemoteFolder, RenamingFolder):
    """Storage of which only fsspec's common calls are known, and none of those is conditional."""

    def __init__(self, filesystem: Any, path: str, url: str) -> None:
        super().__init__(path, url)
        self.filesystem = filesystem

    def swaps_atomically(self) -> bool:
        return False

    def read(self, suffix: str, start: int, stop: int) -> bytes:
        with self.translating_errors():
            self.filesystem.invalidate_cache()
            with self.filesystem.open(self.path + suffix, "rb", cache_type="none") as file:
                file.seek(start)
                return bytes(file.read(stop - start))

    def size(self, suffix: str) -> int:
        with self.translating_errors():
            self.filesystem.invalidate_cache()
            return int(self.filesystem.size(self.path + suffix))

    def sizes(self) -> dict[str, int]:
        parent, slash, stem = self.path.rpartition("/")
        found = {}
        with suppress(FileNotFoundError), self.translating_errors():
            self.filesystem.invalidate_cache()
            for file in self.filesystem.ls(parent or slash, detail=True):
                name = file["name"].rpartition("/")[2]
                if file["type"] == "file" and name.startswith(f"{stem}."):
                    found[name[len(stem) :]] = file["size"]
        return found

    def put(self, suffix: str, data: bytes) -> None:
        with self.translating_errors(), self.filesystem.open(self.path + suffix, "wb") as file:
            file.write(data)

    def store(self, suffix: str, draft: IO[bytes], replace: bool = False) -> None:
        with self.translating_errors():
            self.filesystem.invalidate_cache()
            if not replace and self.filesystem.exists(self.path + suffix):
                raise FileExistsError
            draft.seek(0)
            with self.filesystem.open(self.path + suffix, "wb") as file:
                shutil.copyfileobj(draft, file, 1 << 20)

    def rename(self, old: str, new: str) -> None:
        with self.translating_errors():
            self.filesystem.mv(self.path + old, self.path + new)

    def remove(self, suffix: str) -> None:
        with self.translating_errors():
            self.filesystem.rm_file(self.path + suffix)


class MemoryFolder(FsspecFolder):
    """fsspec's `memory://`, all of whose writers are in this process and so can share a lock."""

    _lock = threading.RLock()

    def swaps_atomically(self) -> bool:
        return True

    def read(self, suffix: str, start: int, stop: int) -> bytes:
        with self._lock:  # all who open a file share its position
            return super().read(suffix, start, stop)

    def sizes(self) -> dict[str, int]:
        with self._lock:
            return super().sizes()

    def store(self, suffix: str, draft: IO[bytes], replace: bool = False) -> None:
        with self._lock:
            super().store(suffix, draft, replace)

    def swap(self, expected: NamedFile | None, manifest: bytes) -> NamedFile | None:
        with self._lock:
            return super().swap(expected, manifest)
