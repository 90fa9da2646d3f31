"""Finding content that is already stored. A match here is only a candidate."""

import os
import stat
from collections.abc import Iterable, Iterator
from struct import Struct

from vlcar.disk import system
from vlcar.member import OWN, Chunk, Place, Stored

LARGE = 1 << 20
_MOST_SMALL = 500_000  # about 90 MB
_ROW = Struct("III")


class Duplicates:
    """Remembers, by checksum, where content lies and the file that it came from, if any."""

    def __init__(self) -> None:
        self.large_sizes: set[int] = set()
        self._known: dict[int, bytes | tuple[Stored, bytes]] = {}
        self._places: list[Place] = []

    def note(self, checksum: int, stored: Stored, path: bytes) -> None:
        size, _, extents, _, segments = stored
        place, start, length = extents[0] if extents else (None, 0, 0)
        if size >= LARGE or length != size or segments or not place:
            self.large_sizes.add(size)
            self._known[checksum] = stored, path
        elif len(self._known) < _MOST_SMALL:
            places = self._places
            if not places or places[-1] is not place:
                places.append(place)
            self._known[checksum] = _ROW.pack(len(places) - 1, start, size) + path

    def find(self, checksum: int) -> tuple[Stored, bytes] | None:
        row = self._known.get(checksum)
        if not isinstance(row, bytes):
            return row
        number, start, size = _ROW.unpack_from(row)
        return (size, checksum, ((self._places[number], start, size),), OWN, ()), row[_ROW.size :]


def same_chunks(ours: Iterable[Chunk], theirs: Iterable[Chunk]) -> bool:
    """Say whether two contents have the same bytes and the same holes, however they are cut."""
    left, right = _nonempty(ours), _nonempty(theirs)
    a, b = next(left, None), next(right, None)
    while a is not None and b is not None:
        if isinstance(a, int) and isinstance(b, int):
            common = min(a, b)
            a, b = a - common, b - common
        elif isinstance(a, int) or isinstance(b, int):
            return False
        else:
            common = min(len(a), len(b))
            if bytes(a[:common]) != bytes(b[:common]):  # views compare a byte at a time
                return False
            a, b = a[common:], b[common:]
        a, b = a or next(left, None), b or next(right, None)
    return a is None and b is None


def _nonempty(chunks: Iterable[Chunk]) -> Iterator[memoryview | int]:
    return (chunk if isinstance(chunk, int) else memoryview(chunk) for chunk in chunks if chunk)


def untouched(path: bytes, size: int, since_ns: int) -> int | None:
    """Open the file that some content came from, if it is still as it was."""
    try:
        status = os.stat(path)
        same = status.st_size == size and status.st_ctime_ns <= since_ns
        if same and stat.S_ISREG(status.st_mode):
            return system.open_file(path)
    except OSError:
        pass
    return None
