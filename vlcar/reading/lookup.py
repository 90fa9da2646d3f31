"""Finding what a name stands for among an archive's members."""

import errno
import posixpath

from vlcar.container.index import Index, implied_directory
from vlcar.errors import FileError, MissingError, printable
from vlcar.member import DIRECTORY, FILE, SYMLINK, TYPES, Entry

_MOST_SYMLINKS = 40


class Lookup:
    def __init__(self, index: Index, name: str) -> None:
        self.index, self.name = index, name

    def lookup(self, name: bytes) -> Entry | None:
        """Return the member of this name, or the directory that members imply."""
        if entry := self.index.get(name) if name else None:
            return entry
        return implied_directory(name) if not name or self.index.has_children(name) else None

    def resolve(self, name: bytes) -> Entry:
        """Return what a name leads to, following symlinks as long as they stay in the archive."""
        entry = self.lookup(name)
        if entry and entry.kind != SYMLINK:
            return entry
        ahead, reached, followed = name.split(b"/")[::-1], b"", 0
        while ahead:
            part = ahead.pop()
            if part == b".." and reached:
                reached = reached.rpartition(b"/")[0]
            elif part not in (b"", b"."):
                entry = self.lookup(posixpath.join(reached, part))
                if not entry or entry.target.startswith(b"/"):
                    if not (followed or entry):
                        raise missing(name, self.name)
                    raise MissingError(f"{printable(name)}: is a symlink to nothing in {self.name}")
                if entry.kind != SYMLINK:
                    reached = entry.name
                elif (followed := followed + 1) > _MOST_SYMLINKS:
                    raise FileError(f"{printable(name)}: too many symlinks", errno.ELOOP)
                else:
                    ahead += entry.target.split(b"/")[::-1]
        return self.lookup(reached) or implied_directory(reached)

    def regular_file(self, name: bytes) -> Entry:
        entry = self.resolve(name)
        if entry.kind != FILE:
            number = errno.EISDIR if entry.kind == DIRECTORY else errno.EINVAL
            what = TYPES[entry.kind].replace("-", " ")
            raise FileError(f"{printable(name or b'.')}: is a {what}, not a file", number)
        return entry


def missing(name: bytes, archive: str) -> MissingError:
    return MissingError(f"{printable(name)}: no such member in {archive}")
