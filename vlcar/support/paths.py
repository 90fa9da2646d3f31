"""The names and files that a caller gives, checked and made plain."""

import io
import os
import stat
from collections.abc import Iterable
from typing import IO

from vlcar.errors import UsageError, file_error, printable
from vlcar.member import plain_name

Name = str | bytes | os.PathLike[str]
Location = Name | IO[bytes]


def listed(names: Iterable[Name] | Name | None) -> list[Name]:
    """Take one name as well as several."""
    return [names] if isinstance(names, str | bytes | os.PathLike) else list(names or ())


def glob_texts(globs: Iterable[Name] | Name | None) -> list[str]:
    return [os.fsdecode(path_bytes(glob)) for glob in listed(globs)]


def member_name(path: Name) -> bytes:
    """Return the plain form of a name. That of the archive's top is empty."""
    if not (encoded := path_bytes(path)):
        raise UsageError("a member's name cannot be empty")
    return plain_name(encoded)[0]


def open_file(location: Location) -> tuple[IO[bytes], str, bool]:
    """Return a seekable file, its printable name, and whether it is ours to close."""
    if not isinstance(location, str | bytes | os.PathLike):
        name = name_of(location)
        if not hasattr(location, "seek") or isinstance(location, io.TextIOBase):
            raise UsageError("an archive is a path or a binary file")
        if hasattr(location, "seekable") and not location.seekable():
            raise UsageError(f"{name}: is not seekable; save it to a file first")
        return location, name, False
    path = path_bytes(location)
    try:
        if stat.S_IFMT(os.stat(path).st_mode) in (stat.S_IFIFO, stat.S_IFSOCK):
            raise UsageError(f"{printable(path)}: is a pipe; give it as standard input, with -")
        return io.FileIO(path), printable(path), True
    except OSError as cause:
        raise file_error(path, cause) from None


def path_bytes(path: str | bytes | os.PathLike[str]) -> bytes:
    try:
        encoded = os.fsencode(path)
    except (TypeError, UnicodeError):
        raise UsageError(f"{path!a:.200} is not a usable name") from None
    if b"\0" in encoded:
        raise UsageError(f"{printable(encoded)}: a name cannot hold a NUL")
    return encoded


def name_of(file: object) -> str:
    name = getattr(file, "name", None)
    return printable(name) if isinstance(name, str | bytes) else "the archive"
