"""Files that get their name only once they are whole."""

import errno
import os
from collections.abc import Callable
from contextlib import suppress

_NAMELESS = getattr(os, "O_TMPFILE", 0) if os.path.isdir("/proc/self/fd") else 0
_NO_LINKS = (errno.EPERM, errno.ENOTSUP, errno.ENOSYS, errno.EMLINK)


class Draft:
    """A new file in a directory. Where the system allows, even a crash leaves nothing of it."""

    __slots__ = ("_directory", "_name", "fd")

    def __init__(self, directory: int, mode: int, private: bool = False) -> None:
        """With `private`, the mode is given only to a file that no one else can reach yet."""
        self._directory, self._name = directory, b""
        if _NAMELESS:
            try:
                self.fd = os.open(b".", _NAMELESS | os.O_RDWR, mode, dir_fd=directory)
                return
            except OSError as cause:
                if cause.errno not in (errno.ENOTSUP, errno.EISDIR, errno.EINVAL):
                    raise
        self._name, mode = _spare_name(), 0o600 if private else mode
        self.fd = os.open(self._name, os.O_CREAT | os.O_EXCL | os.O_RDWR, mode, dir_fd=directory)

    def publish(self, name: bytes) -> None:
        """Give the file its name, or raise FileExistsError."""
        directory = self._directory
        if not self._name:
            os.link(b"/proc/self/fd/%d" % self.fd, name, dst_dir_fd=directory)
            return
        try:
            os.link(self._name, name, src_dir_fd=directory, dst_dir_fd=directory)
        except OSError as cause:
            if cause.errno not in _NO_LINKS:
                raise
            if os.access(name, os.F_OK, dir_fd=directory, follow_symlinks=False):
                raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST)) from None
            self.replace(name)

    def replace(self, name: bytes) -> None:
        """Give the file its name in one step, whether or not another has it."""
        if self._name:
            os.rename(self._name, name, src_dir_fd=self._directory, dst_dir_fd=self._directory)
            self._name = b""
        else:
            replace_with(self.publish, self._directory, name)

    def close(self) -> None:
        try:
            if self._name:
                os.unlink(self._name, dir_fd=self._directory)
        finally:
            os.close(self.fd)


def replace_with(make: Callable[[bytes], None], directory: int, name: bytes) -> None:
    """Have `make` create something under a spare name, then move it to `name` in one step."""
    spare = _spare_name()
    try:
        make(spare)
        os.rename(spare, name, src_dir_fd=directory, dst_dir_fd=directory)
    finally:
        with suppress(OSError):  # also left over if both names were of one file already
            os.unlink(spare, dir_fd=directory)


def _spare_name() -> bytes:
    return b".vlcar-%s.part" % os.urandom(8).hex().encode()
