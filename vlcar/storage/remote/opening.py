"""Opening a URL as a seekable file, through fsspec."""

import errno
import io
import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import IO, Any, cast

from vlcar.errors import Error, FileError, UsageError, printable
from vlcar.redaction import without_secrets
from vlcar.storage.parted_file import PartedFile, TransferError, changed_error
from vlcar.storage.range_reader import SNIFF_SIZE
from vlcar.storage.remote.folders import FsspecFolder, MemoryFolder
from vlcar.storage.remote.range_file import RangeFile, error_text
from vlcar.storage.volumes.folder import Folder, NamedFile
from vlcar.storage.volumes.joined import open_volumes
from vlcar.storage.volumes.local_folder import LocalFolder
from vlcar.storage.volumes.manifest import LostManifest
from vlcar.storage.volumes.names import is_manifest, split_number
from vlcar.storage.volumes.volume_set import has_orphans, owns_volume
from vlcar.support.extras import missing_extra, require
from vlcar.support.paths import is_seekable, open_to_read, path_bytes

_VERSION_KEYS = ("ETag", "etag", "generation", "mtime", "LastModified", "last_modified")


@contextmanager
def open_url(url: str, protocol: str | None = None, /, **options: Any) -> Iterator[IO[bytes]]:
    """Open a file that fetches only the ranges that are read. `options` go to fsspec.

    With `protocol`, fsspec has already split a chained URL, and `url` is a path within that
    protocol.
    """
    require("fsspec", "fsspec", "reading a URL")
    full_url = f"{protocol}://{url}" if protocol and "://" not in url else url
    with ExitStack() as stack:
        with _opening(full_url):
            file = _open_archive(url, protocol, full_url, options, stack)
        yield cast("IO[bytes]", file)


def folder_at(url: str) -> Folder:
    """Return the folder of the volume set at a URL."""
    require("fsspec", "fsspec", "writing to a URL")
    with _opening(url):
        return _find(url, None, url, {})[0]


def set_url(url: str) -> str:
    """Return the URL of the set of which this is a volume, or else the URL itself."""
    stem, number = split_number(url)
    return stem if number and owns_volume(folder_at(stem), number) else url


def _open_archive(
    url: str, protocol: str | None, full_url: str, options: dict[str, Any], stack: ExitStack
) -> object:
    """Open a file or, if that is the manifest or a volume of a set, the whole set."""
    stem, number = split_number(url)
    if number:
        folder, _ = _find(stem, protocol, split_number(full_url)[0], options)
        if owns_volume(folder, number):
            return stack.enter_context(open_volumes(folder))
    folder, open_file = _find(url, protocol, full_url, options)
    try:
        file = stack.enter_context(open_file(stack))
    except FileNotFoundError:
        if has_orphans(folder):
            raise LostManifest(folder.name, "is missing") from None
        raise
    if not is_seekable(file):
        return file
    start = file.read(SNIFF_SIZE)
    file.seek(0)
    if not is_manifest(start):
        return file
    named = NamedFile(len(start), start) if len(start) < SNIFF_SIZE else None
    return stack.enter_context(open_volumes(folder, named))


def _find(
    url: str, protocol: str | None, full_url: str, options: dict[str, Any]
) -> tuple[Folder, Callable[[ExitStack], Any]]:
    """Return the folder that a URL names, and a function that opens the one file of that name."""
    import fsspec

    if (scheme := protocol or url.partition("://")[0]) in ("sftp", "ssh"):
        require("asyncssh", "sftp", f"{printable(without_secrets(full_url))}: SFTP")
        from vlcar.storage.remote.sftp import SftpFolder

        server = SftpFolder(full_url, fsspec.config.conf.get(scheme, {}) | options)
        return server, server.open_file
    if protocol:
        filesystem, path = fsspec.filesystem(protocol, **options), url
    elif re.match("https?://.*::", url):  # not a chain, but an IPv6 host or part of a query
        filesystem, path = fsspec.filesystem("http", **options), url
    else:
        filesystem, path = fsspec.core.url_to_fs(url, **options)
    class_names = [f"{kind.__module__}.{kind.__name__}" for kind in type(filesystem).__mro__]
    # Local files and HTTP bypass fsspec's file objects.
    if "fsspec.implementations.local.LocalFileSystem" in class_names:
        return LocalFolder(path_bytes(path)), lambda _: open_to_read(path_bytes(path))
    if "fsspec.implementations.http.HTTPFileSystem" in class_names:
        from vlcar.storage.remote.http import open_http
        from vlcar.storage.remote.http_folder import HttpFolder

        name = without_secrets(full_url)
        return HttpFolder(filesystem, path, full_url), lambda _: open_http(filesystem, path, name)
    kind = FsspecFolder
    if "s3fs.core.S3FileSystem" in class_names:
        from vlcar.storage.remote.s3 import S3Folder

        kind = S3Folder
    elif "fsspec.implementations.memory.MemoryFileSystem" in class_names:
        kind = MemoryFolder
    path = filesystem._strip_protocol(path) if protocol else path
    return kind(filesystem, path, full_url), partial(_open, filesystem, path, full_url)


@contextmanager
def _opening(url: str) -> Iterator[None]:
    try:
        yield
    except Error:
        raise
    except Exception as cause:  # each storage library has errors of its own
        raise _open_error(without_secrets(url), url, cause) from None


def version_of(file: IO[bytes]) -> object:
    """Return a value that changes whenever the file does, or None if there is none."""
    if type(file) is io.FileIO:
        status = os.fstat(file.fileno())
        return status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns
    return file.version if isinstance(file, RangeFile | PartedFile) else None


def _open(filesystem: Any, path: str, url: str, stack: ExitStack) -> RangeFile:
    """Open a path of an fsspec file system."""
    name = without_secrets(url)
    filesystem.invalidate_cache(path)
    stack.callback(lambda: filesystem)  # some close their files when they are collected
    file = stack.enter_context(filesystem.open(path, "rb", cache_type="none"))
    details = getattr(file, "details", None) or {}
    if details.get("type") == "directory":
        raise IsADirectoryError
    version = next((str(details[key]) for key in _VERSION_KEYS if details.get(key)), None)
    file.seek(0, os.SEEK_END)
    return RangeFile(name, file.tell(), version, partial(_fetch, file, name, url))


def _fetch(file: IO[bytes], name: str, url: str, start: int, stop: int) -> bytes:
    """Read one range of an fsspec file, and translate the storage library's errors."""
    try:
        file.seek(start)
        return file.read(stop - start)
    except Error:
        raise
    except Exception as cause:
        if isinstance(cause, FileNotFoundError) or type(cause).__name__ == "FileExpired":
            raise changed_error(name) from None
        raise TransferError(f"{printable(name)}: {error_text(cause, url)}") from None


def _open_error(name: str, url: str, cause: Exception) -> Error:
    """Translate a storage library's failure to open a URL into one of vlcar's errors."""
    shown = printable(name)
    if isinstance(cause, ImportError):
        if re.match("https?://", name):
            return missing_extra("fsspec", f"{shown}: a URL")
        if re.match("s3a?://", name):
            return missing_extra("s3", f"{shown}: S3")
        return UsageError(f"{shown}: {error_text(cause, url)}")
    for kind, number in (
        (FileNotFoundError, errno.ENOENT),
        (IsADirectoryError, errno.EISDIR),
        (PermissionError, errno.EACCES),
    ):
        if isinstance(cause, kind):
            return FileError(f"{shown}: {os.strerror(number)}", number)
    return FileError(f"{shown}: {error_text(cause, url)}")
