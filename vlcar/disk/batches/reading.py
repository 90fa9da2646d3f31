"""Examining and reading a tree's regular files ahead of the walk's user."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import groupby
from typing import Any, NamedTuple

from vlcar.disk.batches import _native
from vlcar.disk.walk import Found, Listed, Tree
from vlcar.member import Xattrs
from vlcar.support.workers import Job, Workers

LEFT, STATUS, ATTRIBUTES, CONTENT = range(4)
"""How much is known of a file. Each includes those before."""

_LARGEST = 256 << 10  # copying a larger file once more would cost what a batch saves
_ROOM = 4 << 20
_FEWEST, _MOST = 64, 1024
_FIELDS = 12


class Status(NamedTuple):
    """What `os.stat_result` says of a regular file."""

    st_mode: int
    st_uid: int
    st_gid: int
    st_mtime_ns: int
    st_size: int
    st_nlink: int
    st_dev: int
    st_ino: int
    st_ctime_ns: int


class Files(NamedTuple):
    """Regular files in the order of the walk, as columns."""

    below: list[bytes]
    """The paths from the tree's top."""
    known: list[int]
    mode: list[int]
    uid: list[int]
    gid: list[int]
    mtime_ns: list[int]
    size: list[int]
    links: list[int]
    device: list[int]
    inode: list[int]
    ctime_ns: list[int]
    xattrs: list[Xattrs]
    content: list[bytes]

    def cut(self, start: int, stop: int) -> "Files":
        if stop - start == len(self.below):
            return self
        return Files._make([column[start:stop] for column in self])

    def pick(self, rows: Sequence[int]) -> "Files":
        return Files._make([[column[row] for row in rows] for column in self])

    def status(self, row: int) -> Status:
        return Status._make([column[row] for column in self[2:11]])


class Batches:
    """Serves one tree. With `unseen`, a file that has several names is read only if that says so.

    It is called on any thread, with a device and an inode, and may err.
    """

    def __init__(
        self,
        tree: Tree,
        threads: int,
        wanted: int,
        unseen: Callable[[tuple[int, int]], bool] | None = None,
    ) -> None:
        self.tree, self._wanted, self._unseen = tree, wanted, unseen
        self._workers = Workers(threads)
        self._ahead = threads + 1 if threads > 1 else 0
        self._jobs: deque[tuple[Job[Files], list[Found | int]]] = deque()
        self._count = _FEWEST

    def __iter__(self) -> Generator[Found | Files, None, None]:
        """Yield all that is in the tree. Something is known of each of the `Files`."""
        try:
            for paths, order in self._groups():
                job = self._workers.submit(partial(self._examine, paths), len(paths) << 10)
                self._jobs.append((job, order))
                if len(self._jobs) > self._ahead:
                    yield from self._deliver()
            while self._jobs:
                yield from self._deliver()
        finally:
            self._workers.stop(job for job, _ in self._jobs)

    def complete(self, files: Files, rows: Sequence[int]) -> None:
        """Read some of the files after all."""
        if rows:
            paths = tuple(files.below[row] for row in rows)
            fuller = read(self.tree.top, paths, self.tree.follow, CONTENT)
            _set(files, rows, fuller)

    def _groups(self) -> Iterator[tuple[tuple[bytes, ...], list[Found | int]]]:
        """Yield some files, with what was found around them and how many stand between."""
        paths: list[bytes] = []
        order: list[Found | int] = []
        for item in self.tree.listing(_native.list_directory):
            if not isinstance(item, Listed):
                order.append(item)
            at, (prefix, bases) = 0, item if isinstance(item, Listed) else (b"", [])
            while at < len(bases) or len(order) >= _MOST:
                if taken := bases[at : at + max(0, self._count - len(paths))]:
                    paths += [prefix + base for base in taken]
                    order.append(len(taken))
                    at += len(taken)
                if len(paths) >= self._count or len(order) >= _MOST:
                    yield tuple(paths), order
                    paths, order = [], []
        yield tuple(paths), order

    def _examine(self, paths: tuple[bytes, ...]) -> Files:
        files = read(self.tree.top, paths, self.tree.follow, self._wanted, not self._unseen)
        if self._unseen and STATUS in files.known:
            rows = enumerate(
                zip(files.known, zip(files.device, files.inode, strict=True), strict=True)
            )
            firsts = {inode: row for row, (known, inode) in [*rows][::-1] if known == STATUS}
            self.complete(
                files, sorted(row for inode, row in firsts.items() if self._unseen(inode))
            )
        return files

    def _deliver(self) -> Iterator[Found | Files]:
        files, at = self._jobs[0][0].result(), 0
        _, order = self._jobs.popleft()
        taken = sum(size for size in files.size if size <= _LARGEST)
        if self._wanted < CONTENT:
            self._count = _MOST
        elif files.below:
            self._count = max(_FEWEST, min(_MOST, len(files.below) * _ROOM // (3 * taken + 1)))
        for item in order:
            if not isinstance(item, int):
                yield item
                continue
            for known, group in groupby(files.known[at : at + item], bool):
                start, at = at, at + len(list(group))
                if known:
                    yield files.cut(start, at)
                else:
                    for below in files.below[start:at]:
                        yield from self.tree.open(below)


def read(
    top: int, paths: tuple[bytes, ...], follow: bool, wanted: int, linked_too: bool = True
) -> Files:
    table, packed, contents = _native.read(top, paths, follow, wanted, linked_too, _LARGEST, _ROOM)
    numbers = memoryview(table).cast("Q")
    columns = [numbers[field::_FIELDS].tolist() for field in range(10)]
    xattrs = list(map(_unpack, packed)) if any(packed) else [()] * len(paths)
    return Files._make([list(paths), *columns, xattrs, contents])


def _set(columns: Iterable[Any], rows: Sequence[int], new: Iterable[Any]) -> None:
    for column, values in zip(columns, new, strict=True):
        for row, value in zip(rows, values, strict=True):
            column[row] = value


@lru_cache(64)  # a security label stands on every file
def _unpack(packed: bytes) -> Xattrs:
    pairs = []
    while packed:
        key, _, rest = packed.partition(b"\0")
        end = 2 + int.from_bytes(rest[:2], "little")
        pairs.append((key, rest[2:end]))
        packed = rest[end:]
    return tuple(sorted(pairs))
