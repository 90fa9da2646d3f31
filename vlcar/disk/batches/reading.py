"""Examines and reads a tree's regular files in batches, on other threads and in advance."""

import time
from array import array
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import compress, filterfalse, islice
from typing import Any, NamedTuple, cast

from vlcar.disk.batches import _native
from vlcar.disk.stamps import LONGEST_SETTLING, time_to_settle, wait_until_settled
from vlcar.disk.walk import ListedFiles, WalkedTree, WalkItem
from vlcar.member import FILE, Xattrs
from vlcar.support.buffer import Numbers
from vlcar.support.workers import Job, Workers

UNEXAMINED, STATUS, ATTRIBUTES, CONTENT = range(4)
"""How much is known of a file. Each includes those before."""

_MAX_FILE_SIZE = 256 << 10  # copying a larger file again would cost what a batch saves
_USUAL_BATCH_SIZE = 3 << 19  # a target, since a batch's sizes are not known in advance
_MAX_BATCH_SIZE = 12 << 20
_MIN_FILES, _MAX_FILES = 64, 1024
_TABLE_WIDTH = 14


class FileStatus(NamedTuple):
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


class FileColumns(NamedTuple):
    """Regular files and directories in the order of the walk, as columns."""

    path: list[bytes]
    """The paths from the tree's top."""
    known: bytearray
    """For each, a value from UNEXAMINED to CONTENT."""
    mode: Numbers
    """The permission bits."""
    uid: Numbers
    gid: Numbers
    seconds: Numbers
    nanoseconds: Numbers
    size: Numbers
    links: Numbers
    device: Numbers
    inode: Numbers
    ctime_ns: Numbers
    stamps: Numbers
    """The change stamp of each file, and 0 for each directory."""
    xattrs: list[Xattrs]
    content: list[bytes]
    kind: bytearray

    def cut(self, start: int, stop: int) -> "FileColumns":
        if stop - start == len(self.path):
            return self
        return FileColumns._make([column[start:stop] for column in self])

    def pick(self, rows: Sequence[int]) -> "FileColumns":
        picked: Sequence[Any] = self.cut(0, 0)
        for column, values in zip(picked, cast(Sequence[Any], self), strict=True):
            column.extend([values[row] for row in rows])
        return FileColumns._make(picked)

    @property
    def identities(self) -> list[int]:
        """For each file, device << 64 | inode."""
        if self.device[1:] == self.device[:-1]:
            return list(map((self.device[0] << 64).__or__, self.inode))
        return [device << 64 | n for device, n in zip(self.device, self.inode, strict=True)]

    @property
    def has_links(self) -> bool:
        return self.links != array("Q", [1]) * len(self.links) and max(self.links) > 1

    def status(self, row: int) -> FileStatus:
        return FileStatus(
            self.mode[row],
            self.uid[row],
            self.gid[row],
            self.seconds[row] * 10**9 + self.nanoseconds[row],
            self.size[row],
            self.links[row],
            self.device[row],
            self.inode[row],
            self.ctime_ns[row],
        )


WalkOrder = list[WalkItem | int]
"""The order of the walk: each number stands for so many rows of a batch, between other items."""


class LargerFiles:
    """Reads some rows of a batch again, one by one and a few in advance, with their content."""

    def __init__(
        self, rows: list[int], start: Callable[[int], Job[FileColumns]] | None, ahead: int
    ) -> None:
        self._unstarted = ((row, start(row)) for row in rows if start)
        self._started = deque(islice(self._unstarted, ahead + 1))

    def take(self, row: int) -> FileColumns | None:
        """Return a row by itself, if it is one of them. Rows must be asked for in order."""
        while self._started and self._started[0][0] <= row:
            found, job = self._started[0]
            files = job.result()
            self._started.popleft()
            self._started += islice(self._unstarted, 1)
            if found == row:
                return files
        return None

    def stop(self) -> None:
        """Wait for what has been started, since it uses the tree's descriptor."""
        while self._started:
            _, job = self._started.pop()
            job.wait()


class BatchReader:
    """Yields one tree's files in batches, each with as much of them as is `wanted`.

    With `has_seen`, a file that has several names is read only if that returns False for its
    identity. It is called on any thread, and a wrong answer only costs time.
    """

    def __init__(
        self,
        tree: WalkedTree,
        threads: int,
        wanted: int,
        has_seen: Callable[[int], bool] | None = None,
    ) -> None:
        self.tree = tree
        self._wanted = wanted
        self._has_seen = has_seen
        self._workers = Workers(threads)
        self._read_ahead = threads + 1 if threads > 1 else 0
        self._jobs: deque[tuple[Job[FileColumns], WalkOrder]] = deque()
        self._larger = LargerFiles([], None, 0)
        self._files_per_batch = _MIN_FILES
        self._links_are_new = False  # in the last batch, and so probably in the next

    def __iter__(self) -> Generator[tuple[FileColumns, WalkOrder], None, None]:
        try:
            for paths, kinds, order in self._groups():
                job = self._workers.submit(partial(self._examine, paths, kinds), len(paths) << 10)
                self._jobs.append((job, order))
                if len(self._jobs) > self._read_ahead:
                    yield self._next_result()
            while self._jobs:
                yield self._next_result()
        finally:
            self._larger.stop()
            self._workers.stop(job for job, _ in self._jobs)

    def read_content(self, files: FileColumns, rows: Sequence[int]) -> None:
        """Read the content of files that were only examined. The rows are in order."""
        if rows:
            paths = tuple(files.path[row] for row in rows)
            kinds = bytes(files.kind[row] for row in rows)
            with_content = read(self.tree.top, paths, kinds, self.tree.follow, CONTENT)
            _set_rows(files, rows, with_content)

    def read_larger(self, files: FileColumns, max_size: int) -> "LargerFiles":
        """Start reading the files that were too large for their batch, up to `max_size` each."""
        rows = [
            row
            for row in compress(range(len(files.known)), map(ATTRIBUTES.__eq__, files.known))
            if files.size[row] <= max_size and files.kind[row] == FILE
        ]

        def start(row: int) -> Job[FileColumns]:
            paths, kinds = (files.path[row],), bytes([FILE])
            work = partial(read, self.tree.top, paths, kinds, self.tree.follow, CONTENT)
            return self._workers.submit(partial(work, max_size=max_size), files.size[row])

        self._larger.stop()
        self._larger = LargerFiles(rows, start, self._read_ahead)
        return self._larger

    def _groups(self) -> Iterator[tuple[tuple[bytes, ...], bytes, WalkOrder]]:
        paths: list[bytes] = []
        kinds = b""
        order: WalkOrder = []
        for item in self.tree.listing(_list_directory):
            if not isinstance(item, ListedFiles):
                order.append(item)
                item = ListedFiles(b"", [], b"")
            position = 0
            while position < len(item.paths) or len(order) >= _MAX_FILES:
                if taken := item.paths[
                    position : position + max(0, self._files_per_batch - len(paths))
                ]:
                    paths += prefixed(item.prefix, taken)
                    kinds += item.kinds[position : position + len(taken)]
                    order.append(len(taken))
                    position += len(taken)
                if len(paths) >= self._files_per_batch or len(order) >= _MAX_FILES:
                    yield tuple(paths), kinds, order
                    paths, kinds, order = [], b"", []
        yield tuple(paths), kinds, order

    def _examine(self, paths: tuple[bytes, ...], kinds: bytes) -> FileColumns:
        """Read one batch, but of a file with several names only the first."""
        eager = not self._has_seen or self._links_are_new
        files = read(self.tree.top, paths, kinds, self.tree.follow, self._wanted, eager)
        if self._has_seen and files.has_links:
            linked = list(compress(range(len(paths)), map((1).__lt__, files.links)))[::-1]
            firsts = dict(zip(map(files.identities.__getitem__, linked), linked, strict=True))
            new = sorted(map(firsts.__getitem__, filterfalse(self._has_seen, firsts)))
            self._links_are_new = len(new) == len(linked) > _MIN_FILES
            if not eager:
                self.read_content(files, new)
        return files

    def _next_result(self) -> tuple[FileColumns, WalkOrder]:
        """Wait for the oldest batch, and size the next ones by it."""
        job, order = self._jobs[0]
        files = job.result()
        self._jobs.popleft()
        if self._wanted < CONTENT:
            self._files_per_batch = _MAX_FILES
        elif files.path:
            sizes = files.size
            if (taken := sum(sizes)) > _USUAL_BATCH_SIZE:
                taken = sum(filter(_MAX_FILE_SIZE.__ge__, sizes))
            self._files_per_batch = max(
                _MIN_FILES, min(_MAX_FILES, len(files.path) * _USUAL_BATCH_SIZE // (taken + 1))
            )
        return files, order


def read(
    top: int,
    paths: tuple[bytes, ...],
    kinds: bytes,
    follow: bool,
    wanted: int,
    read_linked: bool = True,
    max_size: int = _MAX_FILE_SIZE,
) -> FileColumns:
    """Examine files, as far as is `wanted`. No content is given of one that has not settled."""
    began = time.time_ns()
    read_once = partial(_read_once, top, paths, kinds, follow, wanted, read_linked, max_size)
    files = read_once()
    if wanted == CONTENT and (recent := _unsettled(files, began)):
        wait_until_settled(max(files.ctime_ns[row] for row in recent))
        began = time.time_ns()
        again = read_once()
        for row in _unsettled(again, began):
            again.known[row] = UNEXAMINED
        return again
    return files


def _unsettled(files: FileColumns, now_ns: int) -> list[int]:
    """Return the rows of the files in which a write at this time might not have shown."""
    if max(files.ctime_ns, default=0) < now_ns - LONGEST_SETTLING:
        return []
    rows = enumerate(zip(files.kind, files.ctime_ns, strict=True))
    return [row for row, (kind, ctime) in rows if kind == FILE and time_to_settle(ctime, now_ns)]


def _read_once(
    top: int,
    paths: tuple[bytes, ...],
    kinds: bytes,
    follow: bool,
    wanted: int,
    read_linked: bool,
    max_size: int,
) -> FileColumns:
    table, packed, contents = _native.read(
        top, paths, kinds, follow, wanted, read_linked, max_size, _MAX_BATCH_SIZE
    )
    numbers = array("Q", table)
    known, mode, uid, gid, seconds, nanoseconds, size, links, device, inode, ctime_ns, stamps = (
        numbers[field::_TABLE_WIDTH] for field in range(12)
    )
    return FileColumns(
        path=list(paths),
        known=bytearray(known.tolist()),
        mode=mode,
        uid=uid,
        gid=gid,
        seconds=array("q", seconds.tobytes()),
        nanoseconds=nanoseconds,
        size=size,
        links=links,
        device=device,
        inode=inode,
        ctime_ns=ctime_ns,
        stamps=stamps,
        xattrs=list(map(_unpack_xattrs, packed)) if any(packed) else [()] * len(paths),
        content=contents,
        kind=bytearray(kinds),
    )


def prefixed(prefix: bytes, paths: list[bytes]) -> list[bytes]:
    """Put a prefix before one or more paths."""
    return (prefix + (b"\0" + prefix).join(paths)).split(b"\0") if prefix else paths


def _list_directory(directory: int, deep: bool) -> tuple[list[bytes], bytes]:
    return _native.list_tree(directory, _MAX_FILES if deep else 0)


def _set_rows(columns: Iterable[Any], rows: Sequence[int], new: Iterable[Any]) -> None:
    for column, values in zip(columns, new, strict=True):
        if rows[-1] - rows[0] == len(rows) - 1:
            column[rows[0] : rows[-1] + 1] = values
            continue
        for row, value in zip(rows, values, strict=True):
            column[row] = value


@lru_cache(64)  # a security label stands on every file
def _unpack_xattrs(packed: bytes) -> Xattrs:
    pairs = []
    while packed:
        key, _, rest = packed.partition(b"\0")
        end = 2 + int.from_bytes(rest[:2], "little")
        pairs.append((key, rest[2:end]))
        packed = rest[end:]
    return tuple(sorted(pairs))
