"""Reading an archive that is split into several files, or starts in the middle of one."""

import errno
import io
import os
import re
import stat
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate, count, product
from string import ascii_lowercase
from typing import IO, Any, NamedTuple, cast

from vlcar import system
from vlcar.errors import FormatError, file_error, printable
from vlcar.support.paths import open_to_read

_NUMBERED = re.compile(rb"(.+\.)(\d{3,4})", re.DOTALL)
_FIRST_LETTERED = re.compile(rb"(.+[._-](?:part)?)aa", re.DOTALL)


class Part(NamedTuple):
    """A range of an open file, or of the file at an absolute path."""

    file: IO[bytes] | bytes
    start: int
    size: int


class JoinedFile(io.RawIOBase):
    """Some parts, read as one seekable file. Of those given by path, one is open at a time."""

    def __init__(self, parts: list[Part]) -> None:
        self._parts = parts
        self.starts = list(accumulate((part.size for part in parts), initial=0))
        """Where each part starts, and then where the last ends."""
        self._position = 0
        self._open: io.FileIO | None = None

    def as_file(self) -> IO[bytes]:
        return cast("IO[bytes]", self)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self.starts[-1])[whence]
        if position < 0:
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        filled = 0
        while filled < len(buffer) and self._position < self.starts[-1]:
            index = bisect_right(self.starts, self._position) - 1
            part = self._parts[index]
            offset = self._position - self.starts[index]
            file = self._opened(part.file) if isinstance(part.file, bytes) else part.file
            file.seek(part.start + offset)
            if not (data := file.read(min(len(buffer) - filled, part.size - offset))):
                break
            buffer[filled : filled + len(data)] = data
            filled += len(data)
            self._position += len(data)
        return filled

    def close(self) -> None:
        if self._open:
            self._open.close()
        super().close()

    def _opened(self, path: bytes) -> IO[bytes]:
        if not self._open or self._open.name != path:
            try:
                before, self._open = self._open, open_to_read(path)
            except OSError as cause:
                raise file_error(path, cause) from None
            if before:
                before.close()
        return self._open


def local_path(file: IO[bytes]) -> bytes | None:
    """Return the absolute path of an open regular file, if it is known."""
    with suppress(AttributeError, OSError, TypeError, ValueError):
        path = os.path.abspath(os.fsencode(file.name))
        status = system.status_of(file.fileno())
        named = system.status(path, None, follow=True)
        is_same = (status.st_dev, status.st_ino) == (named.st_dev, named.st_ino)
        return path if is_same and stat.S_ISREG(status.st_mode) else None
    return None


def is_file(path: bytes) -> bool:
    return os.path.isfile(system.reachable(path))


def whole_part(path: bytes, archive: str) -> Part:
    """Return a file as a part, or raise the error that names it as missing."""
    if not is_file(path):
        shown = printable(os.path.basename(path))
        raise FormatError(f"{archive}: is split into parts, and {shown} is missing")
    return Part(path, 0, os.path.getsize(system.reachable(path)))


def unreachable_parts(archive: str, kind: str) -> FormatError:
    """Return the error for a part whose name does not lead to the others."""
    return FormatError(
        f"{archive}: is one part of a split {kind}; "
        "keep all the parts in one local folder, under their original names"
    )


def numbered_paths(path: bytes) -> Iterator[bytes] | None:
    """For a name that ends in a number such as `.003`, return the names from `.001` on.

    For one that ends as the first output of `split` does, return those from `aa` on.
    """
    if match := _FIRST_LETTERED.fullmatch(path):
        return (match[1] + bytes(pair) for pair in product(ascii_lowercase.encode(), repeat=2))
    if not (match := _NUMBERED.fullmatch(path)) or not int(match[2]):
        return None
    width = 4 if len(match[2]) == 4 and match[2].startswith(b"0") else 3
    return (b"%s%0*d" % (match[1], width, number) for number in count(1))


def without_number(name: bytes) -> bytes:
    """Return the name of the file that a numbered part was cut from."""
    match = _FIRST_LETTERED.fullmatch(name) or _NUMBERED.fullmatch(name)
    return match[1].removesuffix(b"part")[:-1] if match else name


def zip_paths(path: bytes, last_disk: int) -> list[bytes]:
    """Return the names of a split zip's parts: `.z01`, `.z02` and so on, and last `path`."""
    stem, _, suffix = path.rpartition(b".")
    letter = suffix[:1] if suffix[:1] in (b"z", b"Z") else b"z"
    return [*(b"%s.%s%02d" % (stem, letter, disk) for disk in range(1, last_disk + 1)), path]
