"""Finding content that is already stored. A match here is only a candidate."""

import os
import stat
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import accumulate, count

from vlcar.disk import system
from vlcar.member import OWN, Chunk, Place, Stored

LARGE = 1 << 20
_MOST_SMALL = 500_000  # about 90 MB
_REMEMBERED = 2 << 20


class Duplicates:
    """Remembers, by checksum, where content lies and the file that it came from, if any."""

    def __init__(self) -> None:
        self.large_sizes: set[int] = set()
        self._known: dict[int, int | tuple[Stored, bytes]] = {}  # a number is a row of the rest
        self._places: list[Place] = []
        self._starts, self._sizes = array("I"), array("I")
        self._paths, self._path_starts = bytearray(), array("Q", [0])
        self._repeated: dict[int, bytes] = {}
        self._room = _REMEMBERED

    def note(self, checksum: int, stored: Stored, path: bytes) -> None:
        size, _, extents, _, segments = stored
        place, start, length = extents[0] if extents else (None, 0, 0)
        self._repeated.pop(checksum, None)
        if size >= LARGE or length != size or segments or not place:
            self.large_sizes.add(size)
            self._known[checksum] = stored, path
        elif len(self._known) < _MOST_SMALL:
            self._known[checksum] = len(self._places)
            self._places.append(place)
            self._starts.append(start)
            self._sizes.append(size)
            self._paths += path
            self._path_starts.append(len(self._paths))

    def note_many(
        self,
        place: Place,
        checksums: list[int],
        starts: list[int],
        sizes: list[int],
        paths: list[bytes],
    ) -> None:
        """Note small files of one block, none of which is among the `suspects`."""
        if (room := min(len(checksums), _MOST_SMALL - len(self._known))) > 0:
            self._known.update(zip(checksums[:room], count(len(self._places))))
            self._places += [place] * room
            self._starts.extend(starts[:room])
            self._sizes.extend(sizes[:room])
            self._path_starts.extend(
                accumulate(map(len, paths[:room]), initial=self._path_starts.pop())
            )
            self._paths += b"".join(paths[:room])

    def suspects(self, checksums: list[int]) -> set[int]:
        """Return those that are known, or that stand twice."""
        found = self._known.keys() & (distinct := set(checksums))
        if len(distinct) < len(checksums):
            found.update(checksum for checksum, n in Counter(checksums).items() if n > 1)
        return found

    def find(self, checksum: int) -> tuple[Stored, bytes] | None:
        row = self._known.get(checksum)
        if not isinstance(row, int):
            return row
        size, path = (
            self._sizes[row],
            self._paths[self._path_starts[row] : self._path_starts[row + 1]],
        )
        return (size, checksum, ((self._places[row], self._starts[row], size),), OWN, ()), bytes(
            path
        )

    def confirm(self, checksum: int, data: bytes) -> None:
        """Remember that what `find` gives has been compared with this. More copies may follow."""
        if checksum not in self._repeated and len(data) < _REMEMBERED >> 6:
            if (room := self._room - len(data) - 100) < 0:
                self._repeated.clear()
            self._repeated[checksum], self._room = data, room if room >= 0 else _REMEMBERED

    def is_confirmed(self, checksum: int, data: bytes) -> bool:
        return self._repeated.get(checksum) == data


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
