"""Files that get their name only once they are whole."""

import os
from collections.abc import Callable
from contextlib import suppress

from vlcar.disk import system


class Draft:
    """A new file in a directory. Where the system allows, even a crash leaves nothing of it."""

    __slots__ = ("_directory", "_name", "fd")

    def __init__(self, directory: int, mode: int, private: bool = False) -> None:
        """With `private`, the mode is given only to a file that no one else can reach yet."""
        self._directory, self._name = directory, b""
        if (fd := system.open_nameless(directory, mode)) is None:
            self._name = _spare_name()
            fd = system.open_new(self._name, directory, 0o600 if private else mode)
        self.fd = fd

    def publish(self, name: bytes) -> None:
        """Give the file its name, or raise FileExistsError."""
        if self._name:
            system.rename_new(self._name, name, self._directory)
            self._name = b""
        else:
            system.link_nameless(self.fd, name, self._directory)

    def replace(self, name: bytes) -> None:
        """Give the file its name in one step, whether or not another has it."""
        if self._name:
            system.rename(self._name, name, self._directory)
            self._name = b""
        else:
            replace_with(self.publish, self._directory, name)

    def close(self) -> None:
        try:
            if self._name:
                system.remove(self._name, self._directory)
        finally:
            os.close(self.fd)


def replace_with(make: Callable[[bytes], None], directory: int, name: bytes) -> None:
    """Have `make` create something under a spare name, then move it to `name` in one step."""
    spare = _spare_name()
    try:
        make(spare)
        system.rename(spare, name, directory)
    finally:
        with suppress(OSError):  # also left over if both names were of one file already
            system.remove(spare, directory)


def _spare_name() -> bytes:
    return b".vlcar-%s.part" % os.urandom(8).hex().encode()
