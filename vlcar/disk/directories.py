"""Moving about a tree by directory descriptors, so that neither depth nor symlinks matter."""

import os

_KEPT_OPEN = 48
_SEARCH = getattr(os, "O_PATH", os.O_RDONLY) | os.O_DIRECTORY  # needs no read permission


class Cursor:
    """Opens directories under a root, one name at a time, and keeps the last path open."""

    def __init__(self, root: bytes, follow: bool = False) -> None:
        self._flags = _SEARCH | (0 if follow else os.O_NOFOLLOW)
        self._path = b""
        self._parts: list[bytes] = []
        self._fds = [os.open(root, _SEARCH)]  # one for each depth; -1 where it had to be closed

    def enter(self, path: bytes, create: bool = False) -> int:
        """Return a descriptor for the directory, which is good until the next call."""
        if path == self._path and self._fds[-1] >= 0:
            return self._fds[-1]
        parts = path.split(b"/") if path else []
        depth = min(len(parts), len(self._parts))
        while self._parts[:depth] != parts[:depth]:
            depth -= 1
        self._leave(depth if self._fds[depth] >= 0 else 0)
        try:
            for part in parts[len(self._parts) :]:
                self._descend(part, create)
        finally:
            self._path = b"/".join(self._parts)
        return self._fds[-1]

    def close(self) -> None:
        self._leave(0)
        os.close(self._fds.pop())

    def _descend(self, part: bytes, create: bool) -> None:
        if part in (b"", b".", b".."):
            raise ValueError("only plain names may be entered")
        try:
            fd = os.open(part, self._flags, dir_fd=self._fds[-1])
        except FileNotFoundError:
            if not create:
                raise
            os.mkdir(part, dir_fd=self._fds[-1])
            fd = os.open(part, self._flags, dir_fd=self._fds[-1])
        self._parts.append(part)
        self._fds.append(fd)
        if len(self._parts) > _KEPT_OPEN and self._fds[-_KEPT_OPEN - 1] >= 0:
            os.close(self._fds[-_KEPT_OPEN - 1])
            self._fds[-_KEPT_OPEN - 1] = -1

    def _leave(self, depth: int) -> None:
        while len(self._parts) > depth:
            self._parts.pop()
            if (fd := self._fds.pop()) >= 0:
                os.close(fd)


def through_descriptor(directory: int, name: bytes) -> bytes:
    """Return a path for calls that take no `dir_fd`. It exists on Linux only."""
    return b"/proc/self/fd/%d/%s" % (directory, name)
