"""Writing files atomically: they get their name only once they are complete."""

import errno
import os
import stat
from collections.abc import Callable, Iterable
from contextlib import suppress

from vlcar import system
from vlcar.disk.sparse import read_chunks
from vlcar.member import Chunk

_COPY_STEP = 1 << 20


class Draft:
    """A new file in a directory. Where the system allows, even a crash leaves nothing of it."""

    __slots__ = ("_directory", "_name", "fd", "was_copied")

    def __init__(
        self, directory: int, mode: int, private: bool = False, nameless: bool = True
    ) -> None:
        """With `private`, the mode is given only to a file that no one else can reach yet.

        Without `nameless`, the file has a temporary name from the start.
        """
        self._directory = directory
        self._name = b""  # the temporary name, if the file has one
        self.was_copied = False
        """Whether the file had no name and could not be linked, so that it had to be copied."""
        fd = system.open_nameless(directory, mode) if nameless else None
        if fd is None:
            self._name = _temporary_name()
            fd = system.open_new(self._name, directory, 0o600 if private else mode)
        self.fd = fd

    def publish(self, name: bytes) -> None:
        """Give the file its name, or raise FileExistsError. The file stays open."""
        if self._name or not self._link(name):
            system.rename_new(self._name, name, self._directory)
            self._name = b""

    def replace(self, name: bytes) -> None:
        """Give the file its name atomically, replacing any file that has it."""
        self._take_temporary_name()
        system.rename(self._name, name, self._directory)
        self._name = b""

    def close_and_publish(self, name: bytes) -> None:
        """Do as `publish` does, unless closing the file reveals a write error, as it can on NFS."""
        if self._name:
            self._close_file()
            self.publish(name)
            return
        # A nameless file vanishes with its last descriptor, but every close flushes it.
        os.close(os.dup(self.fd))
        self.publish(name)
        try:
            self._close_file()
        except OSError:
            self._name = name  # so that `close` removes it
            raise

    def close_and_replace(self, name: bytes) -> None:
        """Do as `replace` does, once the content is safely on the disk and the file is closed."""
        if self.fd >= 0:
            system.sync(self.fd)
            self._take_temporary_name()
            self._close_file()
        self.replace(name)

    def close(self) -> None:
        """Close the file, and remove it unless it was given its name."""
        try:
            self._close_file()
        finally:
            self.remove_temporary_name()

    def name_temporarily(self, name: bytes) -> None:
        """Give the file a temporary name by which it can be found if this process is killed."""
        if self._name:
            system.rename_new(self._name, name, self._directory)
            self._name = name
            return
        self._name = name  # set first, so that Ctrl-C cannot leave the file behind
        try:
            system.link_nameless(self.fd, name, self._directory)
        except OSError:
            self._name = b""
            raise

    def take_over(self, fd: int, name: bytes) -> None:
        """Drop this file for a duplicate of `fd`, which has `name` as its temporary name."""
        os.dup2(fd, self.fd, inheritable=False)
        with suppress(OSError):
            self.remove_temporary_name()
        self._name = name

    def keep(self, name: bytes) -> None:
        """Let the file outlive `close`, if this is its temporary name."""
        if self._name == name:
            self._name = b""

    def remove_temporary_name(self) -> None:
        if self._name:
            with suppress(FileNotFoundError):
                system.remove(self._name, self._directory)
            self._name = b""

    def _close_file(self) -> None:
        fd, self.fd = self.fd, -1
        if fd >= 0:
            os.close(fd)

    def _take_temporary_name(self) -> None:
        if not self._name:
            self._name = _temporary_name()  # set first, so that Ctrl-C cannot leave the file behind
            self._link(self._name)

    def _link(self, name: bytes) -> bool:
        """Link the nameless file. Where links are refused, copy it and return False."""
        try:
            system.link_nameless(self.fd, name, self._directory)
        except OSError as cause:
            if cause.errno not in (*system.NO_LINK, errno.ENOENT):  # ENOENT: /proc is gone
                raise
            self._copy_to_temporary_name()
        return not self.was_copied

    def _copy_to_temporary_name(self) -> None:
        """Copy the nameless file and its metadata to a named one, which takes its descriptor."""
        self._name = _temporary_name()
        self.was_copied = True
        status = system.status_of(self.fd)
        copy = system.open_new(self._name, self._directory, 0o600)
        try:
            write_chunks(copy, read_chunks(self.fd, status.st_size, _COPY_STEP, holes=True))
            system.copy_access(self.fd, copy)
            if status.st_mode & (stat.S_ISUID | stat.S_ISGID | stat.S_ISVTX):
                system.set_mode(copy, None, stat.S_IMODE(status.st_mode))
            system.set_time(copy, None, status.st_atime_ns, status.st_mtime_ns)
            system.sync(copy)
            os.dup2(copy, self.fd, inheritable=False)
        finally:
            os.close(copy)


def write_chunks(fd: int, chunks: Iterable[Chunk]) -> None:
    """Append data and holes to a file."""
    for chunk in chunks:
        if isinstance(chunk, int):
            system.append_hole(fd, chunk)
            continue
        written = os.write(fd, chunk)
        while written < len(chunk):
            written += os.write(fd, chunk[written:])


def replace_with(make: Callable[[bytes], None], directory: int, name: bytes) -> None:
    """Have `make` create something under a temporary name, then rename it to `name`."""
    temporary = _temporary_name()
    try:
        make(temporary)
        system.rename(temporary, name, directory)
    finally:
        with suppress(OSError):  # also left over if both names were of one file already
            system.remove(temporary, directory)


def _temporary_name() -> bytes:
    return b".vlcar-%s.part" % os.urandom(8).hex().encode()
