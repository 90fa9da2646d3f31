"""Walking a tree in the order of its names."""

import errno
import os
import stat
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from vlcar.disk import system
from vlcar.disk.directories import Cursor
from vlcar.disk.metadata import read_xattrs
from vlcar.disk.roots import Root
from vlcar.disk.rules import Globs
from vlcar.errors import Error, FileError, file_error, printable
from vlcar.member import Xattrs

if TYPE_CHECKING:
    from vlcar.disk.gitignore import Ignores

Found = tuple[bytes, bytes, os.stat_result, int, bytes, Xattrs]
"""A member's name, its path, its status, an open descriptor if it is a regular file (else -1), a
symlink's target, and its attributes. The descriptor is closed when the walk goes on."""


@dataclass(slots=True)
class _Level:
    path: bytes
    """From the root."""
    names: Iterator[bytes]
    others: set[bytes]
    """Those of the names that are not regular files."""
    inode: tuple[int, int]
    ignores: "Ignores | None"


@dataclass(frozen=True)
class Walker:
    report: Callable[[Error], None]
    exclude: Globs | None = None
    gitignore: bool = False
    follow: bool = False
    glance: bool = False
    """Give only the status: open nothing, and read no target or attribute."""
    notice: Callable[[str], None] | None = None

    def walk(self, root: Root) -> Iterator[Found]:
        """Yield the root, unless it has no name, and everything under it."""
        try:
            found = self._examine(None, root.path, root.name, root.path, False)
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
            yield from self._descend(cursor, root, found[2])
        finally:
            cursor.close()

    def _descend(self, cursor: Cursor, root: Root, status: os.stat_result) -> Iterator[Found]:
        top_name = root.name + b"/" if root.name else b""
        top_path = os.path.join(root.path, b"")
        exclude, examine = self.exclude, self._examine
        levels: list[_Level] = []
        ignores = self._ignores(root) if self.gitignore else None
        self._push(levels, cursor, b"", root.path, status, ignores)
        while levels:
            level = levels[-1]
            prefix = level.path + b"/" if level.path else b""
            name_prefix, path_prefix = top_name + prefix, top_path + prefix
            others, ignores = level.others, level.ignores
            try:
                directory = cursor.enter(level.path)
            except OSError as cause:
                self.report(file_error(path_prefix, cause))
                levels.pop()
                continue
            for base in level.names:
                name, path = name_prefix + base, path_prefix + base
                if exclude and exclude.match(
                    name, base in others and _is_directory(directory, base, self.follow), root.lead
                ):
                    continue
                if ignores and ignores.ignore(
                    base, base in others and _is_directory(directory, base, False)
                ):
                    continue
                try:
                    found = examine(directory, base, name, path, base not in others)
                except OSError as cause:
                    self.report(file_error(path, cause))
                    continue
                if found[3] >= 0:
                    try:
                        yield found
                    finally:
                        os.close(found[3])
                    continue
                yield found
                if stat.S_ISDIR(found[2].st_mode):
                    self._push(levels, cursor, prefix + base, path, found[2], ignores)
                    break
            else:
                levels.pop()

    def _ignores(self, root: Root) -> "Ignores | None":
        from vlcar.disk.gitignore import Ignores

        ignores = Ignores.of(root.path, self.report)
        if ignores and ignores.shut and self.notice:
            self.notice(f"{printable(root.path)}: git ignores it, so only tracked files are stored")
        return ignores

    def _push(
        self,
        levels: list[_Level],
        cursor: Cursor,
        below: bytes,
        path: bytes,
        status: os.stat_result,
        ignores: "Ignores | None",
    ) -> None:
        inode = (status.st_dev, status.st_ino)
        if self.follow and any(level.inode == inode for level in levels):
            self.report(FileError(f"{printable(path)}: not entered, since it leads to itself"))
            return
        try:
            directory = cursor.enter(below)
            names, others = system.list_directory(directory)
        except OSError as cause:
            self.report(file_error(path, cause))
            return
        names.sort()
        if ignores and below:
            ignores = ignores.enter(os.path.basename(below), path, directory)
        levels.append(_Level(below, iter(names), others, inode, ignores))

    def _examine(
        self, directory: int | None, base: bytes, name: bytes, path: bytes, regular: bool
    ) -> Found:
        """Open nothing but regular files, since opening a device can have effects."""
        follow = self.follow
        if self.glance:
            return name, path, system.status(base, directory, follow), -1, b"", ()
        if not regular:
            try:
                status = system.status(base, directory, follow)
            except OSError as cause:
                if not follow or cause.errno not in (errno.ENOENT, errno.ELOOP):
                    raise
                follow = False  # a link that leads nowhere can only be kept as a link
                status = system.status(base, directory)
            if not stat.S_ISREG(status.st_mode):
                target = b""
                if stat.S_ISLNK(status.st_mode):
                    target = system.read_symlink(base, directory)
                try:
                    return name, path, status, -1, target, read_xattrs(base, directory, follow)
                except OSError as cause:
                    cause.strerror = f"its attributes cannot be read: {cause.strerror}"
                    self.report(file_error(path, cause))
                    return name, path, status, -1, target, ()
        fd = system.open_file(base, directory, follow)
        try:
            status = os.fstat(fd)
            if status.st_mode & 0o170000 != stat.S_IFREG:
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
