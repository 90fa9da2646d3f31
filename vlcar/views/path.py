"""`vlcar.Path`, which walks an archive as `pathlib.Path` walks a disk."""

import errno
import fnmatch
import os
import re
import stat
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import total_ordering
from pathlib import PurePosixPath
from typing import IO, Any, Self

from vlcar import member
from vlcar.errors import FileError, MissingError, UsageError, printable
from vlcar.member import DIRECTORY, FILE, SYMLINK, Entry, fs_bytes, fs_text
from vlcar.opening import open as open_archive
from vlcar.reading.lookup import missing
from vlcar.reading.reader import Reader, underlying_archive
from vlcar.results import Member
from vlcar.storage.interface import Location
from vlcar.support.paths import Name, path_bytes

_TYPE_BITS = {
    FILE: stat.S_IFREG,
    DIRECTORY: stat.S_IFDIR,
    SYMLINK: stat.S_IFLNK,
    member.FIFO: stat.S_IFIFO,
    member.CHARACTER_DEVICE: stat.S_IFCHR,
    member.BLOCK_DEVICE: stat.S_IFBLK,
}


class PathNotFound(MissingError, FileError, FileNotFoundError):
    """These three are both vlcar's errors and those that code written for pathlib catches."""


class PathIsDirectory(FileError, IsADirectoryError):
    pass


class PathIsNoDirectory(FileError, NotADirectoryError):
    pass


@total_ordering
class Path:
    """A name in an archive of any format, with the reading methods of `pathlib.Path`.

    `archive` is a `Reader`, or what `vlcar.open` takes. In the second case it is closed by `close`,
    by a `with` block, or once its last path and file are dropped. Symlinks are followed as long as
    they stay in the archive. A path is not `os.PathLike`, since no file on the disk has its name.
    """

    def __init__(self, archive: Reader | Location, name: Name = "") -> None:
        self._pure = _pure_path(name)
        self._owns_archive = not isinstance(archive, Reader)
        self._archive = archive if isinstance(archive, Reader) else open_archive(archive)
        self._closer = None
        if self._owns_archive:
            self._closer = weakref.finalize(self._archive, underlying_archive(self._archive).close)

    @property
    def archive(self) -> Reader:
        if self._closer:  # what the reader gives may outlive it, so its user must close it now
            self._closer.detach()
        return self._archive

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the archive, if this path opened it."""
        if self._owns_archive:
            self.archive.close()

    # The name alone

    def __str__(self) -> str:
        return str(self._pure)

    def __repr__(self) -> str:
        return f"<vlcar.Path {str(self)!r} in {underlying_archive(self._archive).name}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Path):
            return NotImplemented
        return self._archive is other._archive and self._pure == other._pure

    def __lt__(self, other: "Path") -> bool:
        return self._pure < other._pure if isinstance(other, Path) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._pure)

    def __truediv__(self, name: Name) -> Self:
        return self.joinpath(name)

    def joinpath(self, *names: Name) -> Self:
        return self._at(self._pure.joinpath(*(fs_text(path_bytes(name)) for name in names)))

    @property
    def name(self) -> str:
        return self._pure.name

    @property
    def stem(self) -> str:
        return self._pure.stem

    @property
    def suffix(self) -> str:
        return self._pure.suffix

    @property
    def suffixes(self) -> list[str]:
        return self._pure.suffixes

    @property
    def parts(self) -> tuple[str, ...]:
        return self._pure.parts

    @property
    def parent(self) -> Self:
        return self._at(self._pure.parent)

    @property
    def parents(self) -> tuple[Self, ...]:
        return tuple(map(self._at, self._pure.parents))

    def as_posix(self) -> str:
        return str(self)

    def with_name(self, name: str) -> Self:
        return self._at(self._pure.with_name(name))

    def with_stem(self, stem: str) -> Self:
        return self._at(self._pure.with_stem(stem))

    def with_suffix(self, suffix: str) -> Self:
        return self._at(self._pure.with_suffix(suffix))

    def relative_to(self, other: "Path | Name") -> PurePosixPath:
        """Return the rest of the name. It is a pure path, since it no longer starts at the top."""
        return self._pure.relative_to(_pure_path(other))

    def is_relative_to(self, other: "Path | Name") -> bool:
        return self._pure.is_relative_to(_pure_path(other))

    def match(self, pattern: str) -> bool:
        return self._pure.match(pattern)

    # Metadata

    def exists(self, *, follow_symlinks: bool = True) -> bool:
        return self._kind(follow_symlinks) is not None

    def is_file(self, *, follow_symlinks: bool = True) -> bool:
        return self._kind(follow_symlinks) == FILE

    def is_dir(self, *, follow_symlinks: bool = True) -> bool:
        return self._kind(follow_symlinks) == DIRECTORY

    def is_symlink(self) -> bool:
        return self._kind(follow_symlinks=False) == SYMLINK

    def member(self) -> Member:
        """Return all that the archive says of this name. A symlink is not followed."""
        return self._archive.member(self._entry(follow_symlinks=False).name or ".")

    def stat(self, *, follow_symlinks: bool = True) -> os.stat_result:
        """Return the type, mode, owner, size and time. All three times are the modification's."""
        entry = self._entry(follow_symlinks)
        size = len(entry.target) if entry.kind == SYMLINK else entry.size
        mode = _TYPE_BITS[entry.kind] | entry.mode
        times: dict[str, float] = {}
        for name in ("st_atime", "st_mtime", "st_ctime"):
            times |= {name: entry.mtime_ns / 10**9, f"{name}_ns": entry.mtime_ns}
        links = len(underlying_archive(self._archive).index.links[entry.link]) if entry.link else 1
        fields = mode, 0, 0, links, entry.uid, entry.gid, size, *[entry.mtime_ns // 10**9] * 3
        return os.stat_result(fields, times)

    def lstat(self) -> os.stat_result:
        return self.stat(follow_symlinks=False)

    def readlink(self) -> PurePosixPath:
        entry = self._entry(follow_symlinks=False)
        if entry.kind != SYMLINK:
            raise FileError(f"{printable(str(self))}: is not a symlink", errno.EINVAL)
        return PurePosixPath(fs_text(entry.target))

    def resolve(self) -> Self:
        """Return the path without symlinks and `..`. It must exist."""
        return self._at(fs_text(self._entry().name))

    # Content

    def open(
        self,
        mode: str = "r",
        encoding: str | None = None,
        errors: str | None = None,
        newline: str | None = None,
    ) -> IO[Any]:
        """Return a seekable file, as `Reader.open` does. Text is UTF-8 by default."""
        if set(mode) & set("wax+"):
            raise UsageError("a path can only be read; `Writer.open` writes a member")
        name = self._file_name()
        file = self._archive.open(name, mode, encoding=encoding, errors=errors, newline=newline)
        vars(file)["_archive"] = self._archive  # keeps it open
        return file

    def read_bytes(self) -> bytes:
        return self._archive.read(self._file_name())

    def read_text(
        self, encoding: str | None = None, errors: str | None = None, newline: str | None = None
    ) -> str:
        with self.open("r", encoding, errors, newline) as file:
            text: str = file.read()
            return text

    # Directories

    def iterdir(self) -> Iterator[Self]:
        """Yield what lies directly in this directory, in the order of the names."""
        entry = self._entry()
        if entry.kind != DIRECTORY:
            raise PathIsNoDirectory(f"{printable(str(self))}: is not a directory", errno.ENOTDIR)
        return (self / name for name, _ in self._children())

    def walk(self) -> Iterator[tuple[Self, list[str], list[str]]]:
        """Yield each directory from the top down, with the names of its directories and the rest.

        Symlinks count among the rest. Names that the caller takes from the first list are skipped.
        """
        pending = [self] if self.is_dir() else []
        while pending:
            directory = pending.pop()
            directories: list[str] = []
            others: list[str] = []
            for name, kind in directory._children():
                (directories if kind == DIRECTORY else others).append(name)
            yield directory, directories, others
            pending += (directory / name for name in reversed(directories))

    def glob(self, pattern: str, *, case_sensitive: bool | None = None) -> Iterator[Self]:
        """Yield the paths that a relative pattern matches, as `pathlib` does from Python 3.13.

        `**` stands for any number of directories, and does not enter symlinks. At the end, it
        matches files too. A pattern that ends in a slash matches only directories.
        """
        parsed = PurePosixPath(pattern)
        if not parsed.parts or parsed.is_absolute():
            raise UsageError(f"'{printable(str(pattern))}' is not a relative pattern")
        paths = iter([self])
        for number, part in enumerate(parsed.parts, 1):
            if part == "**":
                paths = _under_any(paths, with_files=number == len(parsed.parts))
            elif part == ".." or (case_sensitive is not False and not re.search(r"[*?[]", part)):
                paths = _named_in_any(paths, part)
            else:
                flags = re.IGNORECASE if case_sensitive is False else 0
                paths = _matching_in_any(paths, re.compile(fnmatch.translate(part), flags).match)
        return filter(Path.is_dir, paths) if str(pattern).endswith("/") else paths

    def rglob(self, pattern: str, *, case_sensitive: bool | None = None) -> Iterator[Self]:
        """Do as `glob` does with `**/` before the pattern."""
        if str(pattern).startswith("/"):
            raise UsageError(f"'{printable(str(pattern))}' is not a relative pattern")
        return self.glob(f"**/{pattern}", case_sensitive=case_sensitive)

    def _at(self, name: Name) -> Self:
        path = type(self)(self._archive, name)
        path._closer = self._closer
        return path

    def _entry(self, follow_symlinks: bool = True) -> Entry:
        resolver = underlying_archive(self._archive)
        name = fs_bytes("/".join(self.parts))
        with _as_pathlib_would():
            if follow_symlinks or self.name in ("", ".."):
                return resolver.resolve(name)
            if entry := resolver.lookup(name):
                return entry
            directory, _, last = name.rpartition(b"/")
            if entry := resolver.lookup(
                (resolver.resolve(directory).name + b"/" + last).lstrip(b"/")
            ):
                return entry
            raise missing(name, resolver.name)

    def _kind(self, follow_symlinks: bool) -> int | None:
        try:
            return self._entry(follow_symlinks).kind
        except FileError as error:
            if error.errno in (errno.ENOENT, errno.ELOOP):
                return None
            raise

    def _file_name(self) -> bytes:
        entry = self._entry()
        if entry.kind == DIRECTORY:
            raise PathIsDirectory(f"{printable(str(self))}: is a directory", errno.EISDIR)
        return entry.name

    def _children(self) -> Iterator[tuple[str, int]]:
        """Yield the name and kind of all in this directory."""
        for entry in underlying_archive(self._archive).index.children(self._entry().name):
            yield fs_text(entry.name.rpartition(b"/")[2]), entry.kind


def _pure_path(name: Path | Name) -> PurePosixPath:
    """Return a name as it is seen from the archive's top, for which a leading slash stands."""
    if isinstance(name, Path):
        return name._pure
    if isinstance(name, PurePosixPath) and not name.root:
        return name
    return PurePosixPath(fs_text(path_bytes(name)).lstrip("/"))


@contextmanager
def _as_pathlib_would() -> Iterator[None]:
    try:
        yield
    except MissingError as error:
        raise PathNotFound(str(error), errno.ENOENT) from None


def _named_in_any(paths: Iterator[Any], name: str) -> Iterator[Any]:
    children = (path / name for path in paths if path.is_dir())
    return (child for child in children if child.exists(follow_symlinks=False))


def _matching_in_any(paths: Iterator[Any], matches: Callable[[str], object]) -> Iterator[Any]:
    for path in filter(Path.is_dir, paths):
        yield from (path / name for name, _ in path._children() if matches(name))


def _under_any(paths: Iterator[Any], with_files: bool) -> Iterator[Any]:
    """Yield these directories and all under them, each once."""
    seen = set()
    for top in paths:
        for directory, directories, others in top.walk():
            if directory in seen:
                directories.clear()
                continue
            seen.add(directory)
            yield directory
            if with_files:
                yield from (directory / name for name in others)
