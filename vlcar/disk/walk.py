"""Walking a tree in the order of its names."""

import errno
import os
import stat
from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from vlcar.disk import system
from vlcar.disk.directories import Cursor
from vlcar.disk.metadata import read_xattrs
from vlcar.disk.roots import Root
from vlcar.disk.rules import Globs
from vlcar.errors import Error, FileError, file_error, printable
from vlcar.member import Xattrs

if TYPE_CHECKING:
    from vlcar.disk.gitignore import Ignores

T = TypeVar("T")

Found = tuple[bytes, bytes, os.stat_result, int, bytes, Xattrs]
"""A member's name, its path, its status, an open descriptor if it is a regular file (else -1), a
symlink's target, and its attributes. The descriptor is closed when the walk goes on."""

List = Callable[[int], tuple[list[bytes], set[bytes]]]
"""Does what `system.list_directory` does."""


class Listed(NamedTuple):
    """Regular files that follow each other in one directory, and have not been looked at."""

    prefix: bytes
    """Leads from the tree's top to their directory."""
    bases: list[bytes]


class _Level(NamedTuple):
    path: bytes
    """From the root."""
    items: Iterator[bytes | list[bytes]]
    """The names, with regular files in lists."""
    inode: tuple[int, int]
    ignores: "Ignores | None"


class Walker(NamedTuple):
    report: Callable[[Error], None]
    exclude: Globs | None = None
    gitignore: bool = False
    follow: bool = False
    glance: bool = False
    """Give only the status: open nothing, and read no target or attribute."""
    notice: Callable[[str], None] | None = None

    def walk(self, root: Root) -> Iterator[Found]:
        """Yield the root, unless it has no name, and everything under it."""
        return self.walk_with(root, Tree.one_by_one)

    def walk_with(
        self, root: Root, inside: "Callable[[Tree], Iterable[T]]"
    ) -> Generator[Found | T, None, None]:
        """Leave it to `inside` to yield what is under a directory."""
        try:
            found = _examine(self, None, root.path, root.name, root.path)
            found = found or _open(self, None, root.path, root.name, root.path)
        except OSError as cause:
            self.report(file_error(root.path, cause))
            return
        try:
            if root.name:
                yield found
        finally:
            if found[3] >= 0:
                os.close(found[3])
        if not stat.S_ISDIR(found[2].st_mode):
            return
        try:
            cursor = Cursor(root.path, self.follow)
        except OSError as cause:
            self.report(file_error(root.path, cause))
            return
        try:
            yield from inside(Tree(self, root, cursor, found[2]))
        finally:
            cursor.close()


class Tree:
    """A root that is a directory, while it is walked."""

    def __init__(self, walker: Walker, root: Root, cursor: Cursor, status: os.stat_result) -> None:
        self._walker, self._root, self._cursor, self._status = walker, root, cursor, status
        self.top, self.follow = cursor.top, walker.follow
        self.name = root.name + b"/" if root.name else b""
        self.path = os.path.join(root.path, b"")
        """These two go before a path from the top."""
        self._levels: list[_Level] = []

    def one_by_one(self) -> Iterator[Found]:
        for item in self.listing(system.list_directory):
            if isinstance(item, Listed):
                for base in item.bases:
                    yield from self.open(item.prefix + base)
            else:
                yield item

    def open(self, below: bytes) -> Iterator[Found]:
        """Yield a file that was listed, unless that fails."""
        parent, _, base = below.rpartition(b"/")
        name, path = self.name + below, self.path + below
        try:
            found = _open(self._walker, self._cursor.enter(parent), base, name, path)
        except OSError as cause:
            self._walker.report(file_error(path, cause))
            return
        try:
            yield found
        finally:
            if found[3] >= 0:
                os.close(found[3])

    def listing(self, list_directory: List) -> Iterator[Found | Listed]:
        walker, levels = self._walker, self._levels
        ignores = self._ignores() if walker.gitignore else None
        self._push(list_directory, b"", self._root.path, self._status, ignores)
        while levels:
            level = levels[-1]
            prefix = level.path + b"/" if level.path else b""
            for item in level.items:
                if isinstance(item, list):
                    yield Listed(prefix, item)
                    continue
                name, path = self.name + prefix + item, self.path + prefix + item
                try:
                    found = _examine(walker, self._cursor.enter(level.path), item, name, path)
                except OSError as cause:
                    walker.report(file_error(path, cause))
                    continue
                yield found or Listed(prefix, [item])
                if found and stat.S_ISDIR(found[2].st_mode):
                    self._push(list_directory, prefix + item, path, found[2], level.ignores)
                    break
            else:
                levels.pop()

    def _ignores(self) -> "Ignores | None":
        from vlcar.disk.gitignore import Ignores

        path, notice = self._root.path, self._walker.notice
        ignores = Ignores.of(path, self._walker.report)
        if ignores and ignores.shut and notice:
            notice(f"{printable(path)}: git ignores it, so only tracked files are stored")
        return ignores

    def _push(
        self,
        list_directory: List,
        below: bytes,
        path: bytes,
        status: os.stat_result,
        ignores: "Ignores | None",
    ) -> None:
        inode, (report, exclude, *_) = (status.st_dev, status.st_ino), self._walker
        if self.follow and any(level.inode == inode for level in self._levels):
            report(FileError(f"{printable(path)}: not entered, since it leads to itself"))
            return
        try:
            directory = self._cursor.enter(below)
            names, others = list_directory(directory)
        except OSError as cause:
            report(file_error(path, cause))
            return
        if ignores and below:
            ignores = ignores.enter(os.path.basename(below), path, directory)

        def is_directory(base: bytes, follow: bool) -> bool:
            return base in others and _is_directory(directory, base, follow)

        if exclude:
            prefix, lead = self.name + (below and below + b"/"), self._root.lead
            names = [
                base
                for base in names
                if not exclude.match(prefix + base, is_directory(base, self.follow), lead)
            ]
        if ignores:
            names = [base for base in names if not ignores.ignore(base, is_directory(base, False))]
        self._levels.append(_Level(below, _grouped(names, others), inode, ignores))


def _grouped(names: list[bytes], others: set[bytes]) -> Iterator[bytes | list[bytes]]:
    for other, group in groupby(names, others.__contains__):
        run = list(group)
        yield from run if other else [run]


def _examine(
    walker: Walker, directory: int | None, base: bytes, name: bytes, path: bytes
) -> Found | None:
    """Return None for a regular file. Nothing else is opened, since that can have effects."""
    follow = walker.follow
    try:
        status = system.status(base, directory, follow)
    except OSError as cause:
        if not follow or cause.errno not in (errno.ENOENT, errno.ELOOP):
            raise
        follow = False  # a link that leads nowhere can only be kept as a link
        status = system.status(base, directory)
    if walker.glance:
        return name, path, status, -1, b"", ()
    if stat.S_ISREG(status.st_mode):
        return None
    target = system.read_symlink(base, directory) if stat.S_ISLNK(status.st_mode) else b""
    try:
        return name, path, status, -1, target, read_xattrs(base, directory, follow)
    except OSError as cause:
        cause.strerror = f"its attributes cannot be read: {cause.strerror}"
        walker.report(file_error(path, cause))
        return name, path, status, -1, target, ()


def _open(walker: Walker, directory: int | None, base: bytes, name: bytes, path: bytes) -> Found:
    if walker.glance:
        return name, path, system.status(base, directory, walker.follow), -1, b"", ()
    fd = system.open_file(base, directory, walker.follow)
    try:
        status = os.fstat(fd)
        if not stat.S_ISREG(status.st_mode):
            raise OSError(errno.EAGAIN, "was replaced while it was read")
        return name, path, status, fd, b"", read_xattrs(fd)
    except BaseException:
        os.close(fd)
        raise


def _is_directory(directory: int, base: bytes, follow: bool) -> bool:
    try:
        return stat.S_ISDIR(system.status(base, directory, follow).st_mode)
    except OSError:
        return False
