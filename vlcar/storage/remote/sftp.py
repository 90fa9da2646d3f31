"""An archive on an SFTP server, whose host key must be in `known_hosts`.

This uses asyncssh itself, because both of fsspec's own clients accept any host key by default.
"""

import errno
import os
import posixpath
import stat
import threading
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, suppress
from typing import IO, Any, NamedTuple, TypeVar
from urllib.parse import unquote, urlsplit

import asyncssh
from fsspec.asyn import get_loop, sync

from vlcar.errors import FileError, UsageError
from vlcar.storage.remote.folders import RemoteFolder
from vlcar.storage.remote.range_file import RangeFile
from vlcar.storage.volumes.folder import NamedFile, RenamingFolder

_Result = TypeVar("_Result")

_TRANSFER_SIZE = 4 << 20  # which asyncssh sends as many requests at once
_PRIVATE = asyncssh.SFTPAttrs(permissions=0o600)
_TIMEOUTS = {"connect_timeout": 30, "keepalive_interval": 15}


class _Connection(NamedTuple):
    ssh: asyncssh.SSHClientConnection
    sftp: asyncssh.SFTPClient


_connections: dict[tuple[object, ...], _Connection] = {}
_connecting = threading.Lock()


class SftpFolder(RemoteFolder, RenamingFolder):
    """Keys, the agent, `~/.ssh/config` and `known_hosts` are found as ssh finds them.

    New files are readable only by their owner, since the server's other users are unknown.
    """

    def __init__(self, url: str, options: dict[str, Any]) -> None:
        """`options` go to `asyncssh.connect`."""
        super().__init__("", url)
        try:
            parts = urlsplit(url, allow_fragments=False)
            given = {"host": parts.hostname, "port": parts.port}
        except ValueError:
            raise UsageError(f"{self.name}: is not like sftp://USER@HOST:PORT/PATH") from None
        given["username"] = unquote(parts.username or "")
        given["password"] = unquote(parts.password or "")
        self._options: dict[str, Any] = _TIMEOUTS | options
        self._options.update({key: value for key, value in given.items() if value})
        self.path = parts.path.removeprefix("/~/")  # a relative path starts in the home directory
        if "host" not in self._options or not posixpath.basename(self.path) or parts.query:
            raise UsageError(f"{self.name}: is not like sftp://USER@HOST:PORT/PATH")

    def _client(self) -> asyncssh.SFTPClient:
        """Return the process's connection to the server, which is made again if it was lost."""

        async def connect() -> _Connection:
            ssh = await asyncssh.connect(**self._options)
            return _Connection(ssh, await ssh.start_sftp_client(path_errors="surrogateescape"))

        key = os.getpid(), os.path.expanduser("~"), repr(sorted(self._options.items()))
        with _connecting:
            if key not in _connections or _connections[key].ssh.is_closed():
                _connections[key] = sync(get_loop(), connect)
            return _connections[key].sftp

    def _run(self, request: Callable[[asyncssh.SFTPClient], Awaitable[_Result]]) -> _Result:
        async def run(client: asyncssh.SFTPClient) -> list[_Result]:
            return [await request(client)]  # `sync` would raise a result that is an exception

        with self.translating_errors():
            results: list[_Result] = sync(get_loop(), run, self._client())
            return results[0]

    def translated(self, cause: Exception) -> Exception:
        if isinstance(cause, asyncssh.HostKeyNotVerifiable):
            return FileError(
                f"{self.name}: the server's host key is not in known_hosts, or has changed; check "
                "it by connecting once with ssh",
                errno.EACCES,
            )
        if isinstance(cause, asyncssh.SFTPNoSuchFile | asyncssh.SFTPNoSuchPath):
            cause = FileNotFoundError()
        elif isinstance(cause, asyncssh.SFTPPermissionDenied | asyncssh.PermissionDenied):
            cause = PermissionError(cause.reason)
        elif isinstance(cause, asyncssh.SFTPFailure) and cause.reason == "Failure":
            cause = OSError("the server reports a failure, such as a full disk or a directory")
        return super().translated(cause)

    def swaps_atomically(self) -> bool:
        """Only OpenSSH's extension, or a later protocol version, renames over an existing file."""

        async def try_renaming(client: asyncssh.SFTPClient) -> bool:
            missing = f"{self.path}.{os.urandom(8).hex()}"
            try:
                await client.posix_rename(missing, missing)
            except asyncssh.SFTPError as error:
                if isinstance(error, asyncssh.SFTPConnectionLost | asyncssh.SFTPNoConnection):
                    raise
                return not isinstance(error, asyncssh.SFTPOpUnsupported)
            return True

        return self._run(try_renaming)

    def open_file(self, resources: ExitStack) -> RangeFile:
        """Open the named file. It stays the same file, even if another takes its name."""
        file = self._run(lambda client: client.open(self.path, "rb"))

        def close() -> None:
            with suppress(Exception):
                sync(get_loop(), file.close)

        def fetch(start: int, stop: int) -> bytes:
            return self._run(lambda _: _read(file, start, stop))

        resources.callback(close)
        status = self._run(lambda _: file.stat())
        if stat.S_ISDIR(status.permissions or 0):
            raise IsADirectoryError
        return RangeFile(self.name, status.size or 0, None, fetch)

    def read(self, suffix: str, start: int, stop: int) -> bytes:
        async def read(client: asyncssh.SFTPClient) -> bytes:
            async with client.open(self.path + suffix, "rb") as file:
                return await _read(file, start, stop)

        return self._run(read)

    def named_file(self) -> NamedFile | None:
        named = super().named_file()
        if named and len(named.data) < named.size:  # an archive in one piece
            return named._replace(version=self._run(lambda client: client.getmtime(self.path)))
        return named

    def size(self, suffix: str) -> int:
        return self._run(lambda client: client.getsize(self.path + suffix)) or 0

    def sizes(self) -> dict[str, int]:
        parent, stem = posixpath.split(self.path)
        files = self._run(lambda client: client.readdir(parent or "."))
        return {
            name[len(stem) :]: file.attrs.size or 0
            for file in files
            if (name := str(file.filename)).startswith(f"{stem}.")
            and not stat.S_ISDIR(file.attrs.permissions or 0)
        }

    def put(self, suffix: str, data: bytes) -> None:
        self._write(suffix, "wb", iter([data, b""]).__next__)

    def store(self, suffix: str, draft: IO[bytes], replace: bool = False) -> None:
        draft.seek(0)
        self._write(suffix, "wb" if replace else "xb", lambda: draft.read(_TRANSFER_SIZE))

    def _write(self, suffix: str, mode: str, read: Callable[[], bytes]) -> None:
        async def write(client: asyncssh.SFTPClient) -> None:
            try:
                file = await client.open(self.path + suffix, mode, _PRIVATE)
            except asyncssh.SFTPError:  # version 3 has no code for a name that is taken
                if mode == "xb" and await client.lexists(self.path + suffix):
                    raise FileExistsError from None
                raise
            async with file:
                while data := read():
                    await file.write(data)
                with suppress(asyncssh.SFTPOpUnsupported):
                    await file.fsync()

        self._run(write)

    def rename(self, old: str, new: str) -> None:
        async def rename(client: asyncssh.SFTPClient) -> None:
            try:
                await client.posix_rename(self.path + old, self.path + new)
            except asyncssh.SFTPOpUnsupported:
                await client.stat(self.path + old)
                with suppress(asyncssh.SFTPNoSuchFile):
                    await client.remove(self.path + new)
                await client.rename(self.path + old, self.path + new)

        self._run(rename)

    def remove(self, suffix: str) -> None:
        self._run(lambda client: client.remove(self.path + suffix))


async def _read(file: asyncssh.SFTPClientFile, start: int, stop: int) -> bytes:
    """Read a range. A server may answer with less than it was asked for, even before the end."""
    data = b""
    while start + len(data) < stop:
        offset = start + len(data)
        more: bytes = await file.read(min(stop - offset, _TRANSFER_SIZE), offset)
        if not more:
            break
        data += more
    return data
